# Makes inference.csv: run `Rscript inference.R` in this folder.
# The values are from rpact 3.3.4 and survival 3.5.3. There is one row a look. The final p-value, estimate and
# interval are on a trial's last row, with `se`, the standard error by which rpact turns a drift into an effect.
suppressMessages({ library(rpact); library(survival) })
alpha <- 0.025
spend <- list(
  "obrien-fleming" = function(t) 2 * pnorm(qnorm(alpha / 2) / sqrt(t)),
  pocock = function(t) alpha * log(1 + (exp(1) - 1) * t)
)

# The looks held, then those still planned. Spending follows the planned maximum, and the last look spends all.
design_of <- function(spending, planned, seen) {
  sizes <- c(seen, planned[-seq_along(seen)])
  spent <- c(head(spend[[spending]](sizes / max(planned)), -1), alpha)
  getDesignGroupSequential(
    informationRates = sizes / max(sizes), alpha = alpha, typeOfDesign = "asUser", userAlphaSpending = spent
  )
}

rows_of <- function(case, spending, planned, seen, data, upper, se, inputs) {
  design <- design_of(spending, planned, seen)
  result <- suppressWarnings(getAnalysisResults(design, data, directionUpper = upper))
  k <- seq_along(seen)
  stopifnot(result$finalStage == length(seen))
  z <- getStageResults(design, data, directionUpper = upper)$overallTestStatistics[k] * ifelse(upper, 1, -1)
  data.frame(
    case, spending, planned = paste(planned, collapse = " "), look = k, information = seen, inputs, z,
    bound = design$criticalValues[k], repeated_lower = result$repeatedConfidenceIntervalLowerBounds[k],
    repeated_upper = result$repeatedConfidenceIntervalUpperBounds[k], p = result$finalPValues[k],
    estimate = result$medianUnbiasedEstimates[k], lower = result$finalConfidenceIntervalLowerBounds[k],
    upper = result$finalConfidenceIntervalUpperBounds[k], se
  )
}

# Made-up counts: x good results of n, in the control (0) and the experimental arm (1).
rates <- function(case, spending, planned, x0, n0, x1, n1) {
  data <- getDataset(overallEvents1 = x1, overallN1 = n1, overallEvents2 = x0, overallN2 = n0)
  se <- sqrt(x0 * (n0 - x0) / n0^3 + x1 * (n1 - x1) / n1^3)
  rows_of(case, spending, planned, n0 + n1, data, TRUE, se, data.frame(x0, n0, x1, n1, day = NA))
}

# The colon trial's deaths, with everyone followed for `day` days at each look.
survival <- function(case, spending, planned, day) {
  deaths <- subset(colon, etype == 2 & rx != "Lev")
  tests <- lapply(day, function(cut) survdiff(Surv(pmin(time, cut), status * (time <= cut)) ~ I(rx != "Obs"), deaths))
  events <- sapply(tests, function(test) sum(test$obs))
  z <- sapply(tests, function(test) (test$obs[2] - test$exp[2]) / sqrt(test$var[2, 2]))
  data <- getDataset(overallEvents = events, overallLogRanks = z, overallAllocationRatios = rep(1, length(day)))
  inputs <- data.frame(x0 = NA, n0 = NA, x1 = NA, n1 = NA, day)
  rows_of(case, spending, planned, events, data, FALSE, 2 / sqrt(events), inputs)
}

rows <- rbind(
  rates("rates, stop at 1 of 2", "pocock", c(200, 400), 30, 100, 47, 100),
  rates("rates, reject at 2 of 2", "obrien-fleming", c(200, 400), c(30, 62), c(100, 200), c(41, 85), c(100, 200)),
  rates("rates, fail at 2 of 2, overrun", "pocock", c(200, 400), c(30, 70), c(95, 220), c(37, 84), c(92, 225)),
  rates("rates, stop at 2 of 3", "pocock", c(150, 300, 450), c(22, 45), c(70, 160), c(30, 71), c(72, 158)),
  rates("rates, reject at 3 of 3, underrun", "obrien-fleming", c(150, 300, 450),
        c(20, 41, 60), c(80, 140, 210), c(27, 55, 84), c(82, 143, 212)),
  rates("rates, harm at 3 of 3", "pocock", c(150, 300, 450),
        c(25, 52, 80), c(75, 150, 225), c(24, 45, 66), c(75, 150, 225)),
  survival("survival, reject at 2 of 2", "obrien-fleming", c(130, 260), c(730, 1826)),
  survival("survival, stop at 2 of 3", "pocock", c(100, 220, 290), c(600, 1461)),
  survival("survival, reject at 3 of 3", "obrien-fleming", c(100, 190, 290), c(600, 1000, 3400)),
  survival("survival, fail at 2 of 2", "pocock", c(50, 130), c(365, 730))
)
numeric <- sapply(rows, is.numeric)
rows[numeric] <- signif(rows[numeric], 8)
write.csv(rows, "inference.csv", row.names = FALSE, na = "")
