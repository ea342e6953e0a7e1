# Makes rates.csv, survival.csv, tied-patients.csv and kaplan-meier.csv: run `Rscript looks.R` in this folder.
# The values are from rpact 3.3.4, survival 3.5.3 and mvtnorm 1.1.3, and all data are made up.
# There is one row a look. The columns from `z` on are named after the keys of an analysis's result.
suppressMessages({ library(rpact); library(survival); library(mvtnorm) })
alpha <- 0.025
families <- c("obrien-fleming" = "asOF", pocock = "asP", "kim-demets" = "asKD", "hwang-shih-decani" = "asHSD")

# The looks held, then those still planned. Spending follows the planned maximum, and the last look spends all.
design_of <- function(rule, seen) {
  sizes <- if (max(seen) >= max(rule$planned)) seen else c(seen, rule$planned[-seq_along(seen)])
  spent <- if (rule$spending == "user") rule$parameter[seq_along(sizes)] else getDesignGroupSequential(
    informationRates = c(head(sizes, -1) / max(rule$planned), 1), alpha = alpha,
    typeOfDesign = families[[rule$spending]], gammaA = rule$parameter
  )$alphaSpent
  getDesignGroupSequential(
    informationRates = sizes / max(sizes), alpha = alpha, typeOfDesign = "asUser",
    userAlphaSpending = c(head(spent, -1), alpha)
  )
}

# The chance of reaching any limit, for a Brownian motion with this drift that is seen at these times.
crossing <- function(times, limits, drift) {
  1 - pmvnorm(upper = limits * sqrt(times), mean = drift * times, sigma = outer(times, times, pmin),
              algorithm = if (length(times) > 1) Miwa(steps = 4096) else GenzBretz())[1]
}

rule_of <- function(spending, planned, parameter = NA_real_, futility_threshold = NA, futility_first = FALSE) {
  as.list(environment())
}

# What every kind of outcome has at look k. A rule with a threshold stops on its conditional power.
look_of <- function(case, rule, inputs, seen, z, k) {
  design <- design_of(rule, seen[1:k])
  bounds <- design$criticalValues
  final <- k == design$kMax
  power <- NA
  if (!final && !is.na(rule$futility_threshold)) {
    later <- rule$planned[-(1:k)]
    left <- (bounds[-(1:k)] * sqrt(later) - z[k] * sqrt(seen[k])) / sqrt(later - seen[k])
    power <- crossing(later - seen[k], left, z[k] / sqrt(seen[k]))
  }
  hopeless <- isTRUE(power <= rule$futility_threshold)
  decision <- if (hopeless && rule$futility_first) "futility" else if (z[k] >= bounds[k]) "efficacy" else
    if (hopeless) "futility" else if (final) "not-significant" else "continue"
  p <- NA
  if (decision %in% c("efficacy", "not-significant")) {
    # rpact takes a normal statistic as a log-rank Z, whatever it came from.
    data <- getDataset(overallEvents = seen[1:k], overallLogRanks = z[1:k], overallAllocationRatios = rep(1, k))
    p <- getFinalPValue(getStageResults(design, data))$pFinal
  }
  data.frame(
    case, spending = rule$spending, parameter = paste(na.omit(rule$parameter), collapse = " "),
    planned = paste(rule$planned, collapse = " "), futility_threshold = rule$futility_threshold,
    futility_first = rule$futility_first, look = k, inputs, z = z[k], information = seen[k], bound = bounds[k],
    cumulative_spend = design$alphaSpent[k], predictive_probability = power, decision, inference.p = p
  )
}

save_rows <- function(rows, name) {
  numeric <- sapply(rows, is.numeric)
  rows[numeric] <- signif(rows[numeric], 9)
  write.csv(rows, name, row.names = FALSE, na = "")
}

# The adjusted figures of look k. `tested(effect, side)` is the score test's Z, `reached(effect, bound, fraction)` the Z
# of an earlier look that just met its bound, and `shown` turns a benefit into the reported effect.
adjusted <- function(row, rule, seen, k, tested, reached, range, shown = identity) {
  root <- function(gap) shown(uniroot(gap, range, tol = 1e-10)$root)
  bounds <- design_of(rule, seen[1:k])$criticalValues
  effect_at <- function(chance, side) {
    if (is.na(row$inference.p)) return(NA)
    root(function(effect) {
      earlier <- vapply(seq_len(k - 1), function(j) reached(effect, bounds[j], seen[j] / seen[k]), 0)
      crossing(seen[1:k] / seen[k], c(earlier, tested(effect, side)), 0) - chance
    })
  }
  repeated <- sapply(c(1, -1), function(side) root(function(effect) tested(effect, side) - side * row$bound))
  limits <- sort(c(effect_at(alpha, 1), effect_at(1 - alpha, -1)), na.last = TRUE)
  c(repeated_interval = setNames(sort(repeated), 0:1),
    inference = c(estimate = effect_at(0.5, 0), lower = limits[1], upper = limits[2]))
}

# The likeliest control and experimental rates with this difference, by Farrington and Manning's cubic.
restricted <- function(x0, n0, x1, n1, difference) {
  roots <- Re(polyroot(c(
    x0 * difference * (1 - difference), (n0 * difference - n0 - n1 - 2 * x0) * difference + x0 + x1,
    (n1 + 2 * n0) * difference - n0 - n1 - x0 - x1, n0 + n1
  )))
  sort(roots)[2] + c(0, difference)
}

# x good results of n, in the control (0) and the experimental arm (1).
rates <- function(case, rule, x0, n0, x1, n1, statistic = "pooled") {
  z <- mapply(function(x0, n0, x1, n1) {
    arms <- list(rep(1:0, c(x1, n1 - x1)), rep(1:0, c(x0, n0 - x0)))
    if (statistic == "unpooled") return(t.test(arms[[1]], arms[[2]])$statistic)
    if (statistic == "mid-p") return(-qnorm(mean(phyper(x1 - 0:1, n1, n0, x0 + x1, lower.tail = FALSE))))
    sign(x1 / n1 - x0 / n0) * sqrt(prop.test(c(x1, x0), c(n1, n0), correct = FALSE)$statistic)
  }, x0, n0, x1, n1, USE.NAMES = FALSE)
  do.call(rbind, lapply(seq_along(z), function(k) {
    # Newcombe's interval, from each arm's distances to its Wilson limits.
    reach <- function(x, n) abs(prop.test(x, n, correct = FALSE)$conf.int - x / n)
    half <- sqrt(reach(x1[k], n1[k])^2 + rev(reach(x0[k], n0[k]))^2)
    difference <- x1[k] / n1[k] - x0[k] / n0[k]
    inputs <- data.frame(statistic, x0 = x0[k], n0 = n0[k], x1 = x1[k], n1 = n1[k])
    row <- look_of(case, rule, inputs, n0 + n1, unname(z), k)
    n <- c(n0[k], n1[k])
    tested <- function(effect, side) {
      p <- restricted(x0[k], n0[k], x1[k], n1[k], effect)
      variance <- sum(p * (1 - p) / n)
      skew <- diff(p * (1 - p) * (1 - 2 * p) / n^2) / variance
      (difference - effect - sqrt(abs(effect)) * (side / min(n) + abs(side) * skew) / 2) / sqrt(variance)
    }
    reached <- function(effect, bound, fraction) {
      p <- restricted(x0[k], n0[k], x1[k], n1[k], effect)
      variance <- p * (1 - p) / (n * fraction)
      uniroot(function(z) {
        rate <- p + z * c(-1, 1) * variance / sqrt(sum(variance))
        pooled <- min(max(weighted.mean(rate, n), 0), 1)
        diff(rate) - bound * sqrt(pooled * (1 - pooled) * sum(1 / (n * fraction)))
      }, c(-50, 50), tol = 1e-12)$root
    }
    cbind(row, primary.estimate = difference, primary.lower = difference - half[1], primary.upper = difference + half[2],
          t(adjusted(row, rule, n0 + n1, k, tested, reached, difference + c(-0.5, 0.5))))
  }))
}

save_rows(rbind(
  rates("Pocock, overrun", rule_of("pocock", c(200, 400)), c(30, 70), c(95, 220), c(37, 84), c(92, 225)),
  rates("O'Brien-Fleming, underrun", rule_of("obrien-fleming", c(150, 300, 450)),
        c(20, 41, 60), c(80, 140, 210), c(27, 55, 84), c(82, 143, 212)),
  rates("Kim-DeMets, unpooled, 2:1", rule_of("kim-demets", c(150, 300, 450), 2),
        c(9, 17), c(47, 108), c(26, 66), c(95, 210), "unpooled"),
  rates("mid-p, 3:1, high rates", rule_of("pocock", c(120, 300)), c(26, 64), c(29, 76), c(86, 214), c(91, 226), "mid-p"),
  rates("Hwang-Shih-DeCani, harm", rule_of("hwang-shih-decani", c(150, 300), -2),
        c(25, 52), c(70, 150), c(24, 41), c(72, 150)),
  rates("stated spend, late look", rule_of("user", c(100, 200), c(0.01, 0.025)), c(12, 21), c(64, 100), c(21, 34), c(66, 100)),
  rates("an interim look at the maximum", rule_of("pocock", c(100, 200, 300)), c(12, 38), c(50, 155), c(17, 57), c(50, 153)),
  rates("conditional power, four looks", rule_of("pocock", c(100, 200, 300, 400), NA_real_, 0.1),
        c(15, 31, 46), c(54, 102, 150), c(19, 39, 53), c(53, 103, 150)),
  rates("efficacy before futility", rule_of("pocock", c(200, 400), NA_real_, 0.95), 30, 100, 45, 100),
  rates("futility before efficacy", rule_of("pocock", c(200, 400), NA_real_, 0.95, TRUE), 30, 100, 45, 100)
), "rates.csv")

# Times in whole months, so that most are tied. The strata differ in their hazards and in their allocation.
set.seed(3)
stratum <- rep(1:3, c(70, 50, 40))
arm <- rbinom(160, 1, c(0.7, 0.5, 0.4)[stratum])
hazard <- c(0.03, 0.06, 0.1)[stratum] * 0.62^arm
death <- ceiling(rexp(160, hazard))
pfs <- pmin(death, ceiling(rexp(160, 1.5 * hazard)))
loss <- ceiling(rexp(160, 0.012))
patients <- data.frame(
  arm, stratum, primary_time = pmin(death, loss), primary_event = +(death <= loss),
  auxiliary_time = pmin(pfs, loss), auxiliary_event = +(pfs <= loss)
)
save_rows(patients, "tied-patients.csv")

followed <- function(outcome, months) {
  time <- patients[[paste0(outcome, "_time")]]
  Surv(pmin(time, months), patients[[paste0(outcome, "_event")]] * (time <= months))
}

formula_of <- function(outcome, months, stratified) {
  course <- followed(outcome, months)
  if (stratified) course ~ arm + strata(stratum) else course ~ arm
}
fit_of <- function(outcome, months, stratified, size) {
  formula <- formula_of(outcome, months, stratified)
  kept <- data.frame(kept = seq_along(arm) <= size)
  test <- survdiff(formula, kept, subset = kept)
  cox <- coxph(formula, kept, subset = kept, ties = "efron", control = coxph.control(eps = 1e-11))
  excess <- sum(as.matrix(test$exp - test$obs)[2, ])
  c(z = sign(excess) * sqrt(test$chisq), events = sum(test$obs),
    setNames(exp(c(coef(cox), confint(cox))), c("estimate", "lower", "upper")))
}

# The first `size` patients have been followed for `months` at each look.
survival <- function(case, rule, months, stratified, size = 160) {
  fits <- sapply(months, fit_of, outcome = "primary", stratified = stratified, size = size)
  z <- unname(fits["z", ])
  seen <- unname(fits["events", ])
  do.call(rbind, lapply(seq_along(months), function(k) {
    row <- look_of(case, rule, data.frame(stratified, size, months = months[k]), seen, z, k)
    # Cox's score for a benefit, which is minus the log hazard ratio, and its variance.
    score <- function(effect) {
      formula <- formula_of("primary", months[k], stratified)
      kept <- data.frame(kept = seq_along(arm) <= size)
      fit <- coxph(formula, kept, subset = kept, init = -effect, iter.max = 0, x = TRUE)
      c(-sum(residuals(fit, "score")), 1 / fit$var[1])
    }
    tested <- function(effect, side) score(effect)[1] / sqrt(score(effect)[2])
    reached <- function(effect, bound, fraction) {
      (bound * sqrt(fraction * score(0)[2]) + fraction * (score(effect)[1] - score(0)[1])) / sqrt(fraction * score(effect)[2])
    }
    ends <- c("estimate", "lower", "upper")
    cbind(row, t(c(
      primary = fits[ends, k], auxiliary = fit_of("auxiliary", months[k], stratified, size)[c("z", ends)],
      adjusted(row, rule, seen, k, tested, reached, c(-3, 3), function(effect) exp(-effect))
    )))
  }))
}

save_rows(rbind(
  survival("stratified, three looks", rule_of("obrien-fleming", c(40, 80, 120)), c(5, 16, 60), TRUE),
  survival("not stratified", rule_of("pocock", c(30, 90, 140)), c(2, 24), FALSE),
  survival("stratified, no benefit shown", rule_of("pocock", c(10, 40)), c(1, 4), TRUE),
  survival("Z near 0", rule_of("pocock", c(20, 60)), 3, TRUE, 108)
), "survival.csv")

save_rows(do.call(rbind, lapply(c("primary", "auxiliary"), function(outcome) {
  curves <- summary(survfit(followed(outcome, Inf) ~ arm), times = c(3, 12, 24))
  data.frame(outcome, arm = as.integer(curves$strata) - 1, time = curves$time, survival = curves$surv, at_risk = curves$n.risk)
})), "kaplan-meier.csv")
