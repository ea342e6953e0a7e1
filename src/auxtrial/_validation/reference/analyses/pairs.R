# Makes pair-patients.csv, means.csv and pair-subgroups.csv: run `Rscript pairs.R` in this folder.
# The values are from R's t.test, survival 3.5.3, mvtnorm 1.1.3 and rpact 3.3.4, and all data are made up.
suppressMessages({ library(rpact); library(survival); library(mvtnorm) })
set.seed(12)
n <- 600
d <- data.frame(arm = as.integer(seq_len(n) %% 3 > 0), subgroup = sample(c("A", "B"), n, TRUE))
scores <- rmvnorm(n, sigma = matrix(c(1, 0.7, 0.7, 1), 2))
d$primary <- round(20 + 2 * scores[, 1] * ifelse(d$arm == 1, 1.1, 1) + 0.3 * d$arm, 2)
d$auxiliary <- round(5 - 3 * scores[, 2] - 0.6 * d$arm, 2)  # Lower is better.
time <- ceiling(-12 * pnorm(-scores[, 1], log.p = TRUE) * ifelse(d$arm == 1, 1.3, 1))
end <- sample(6:40, n, TRUE)
d$primary_time <- pmin(time, end)
d$primary_event <- as.integer(time <= end)
write.csv(d, "pair-patients.csv", row.names = FALSE)

z_of <- function(t, df) qnorm(pt(t, df))
test <- function(x, y, pooled = FALSE) t.test(y[x$arm == 1], y[x$arm == 0], var.equal = pooled)
bounds <- getDesignGroupSequential(informationRates = c(0.4, 1), alpha = 0.025, typeOfDesign = "asOF")$criticalValues

# The rest of the trial, patient by patient, at the covariance seen so far. Control means have flat priors.
predicted <- function(known, seen, draws = 4e5) {
  root <- function(r, a, b) matrix(c(a^2, r * a * b, r * a * b, b^2), 2)
  effect <- rmvnorm(draws, c(0.4, -0.7), root(-0.6, 0.25, 0.4))
  case <- sample(4, draws, TRUE, c(0.5, 0.1, 0.1, 0.3))
  effect <- effect * cbind(case %in% c(1, 3), case %in% c(1, 2))
  arms <- lapply(0:1, function(side) {
    own <- d[seq_len(seen), ][d$arm[seq_len(seen)] == side, ]
    done <- head(own, sum(d$arm[seq_len(known)] == side))
    fit <- lm(primary ~ auxiliary, done)
    slope <- coef(fit)[[2]]
    early <- var(own$auxiliary) / nrow(own)
    list(
      mean = c(mean(predict(fit, own)), mean(own$auxiliary)), done = done, own = own, slope = slope, sigma = sigma(fit),
      covariance = matrix(c(sigma(fit)^2 / nrow(done) + slope^2 * early, slope * early, slope * early, early), 2)
    )
  })
  total <- arms[[1]]$covariance + arms[[2]]$covariance
  gap <- sweep(effect, 2, arms[[2]]$mean - arms[[1]]$mean)
  weight <- dmvnorm(gap, sigma = total)
  gain <- arms[[1]]$covariance %*% solve(total)
  control <- rmvnorm(draws, arms[[1]]$mean, arms[[1]]$covariance - gain %*% arms[[1]]$covariance) - gap %*% t(gain)
  final <- sapply(1:2, function(side) with(arms[[side]], {
    mu <- control + (side - 1) * effect
    size <- sum(d$arm == side - 1)
    waiting <- own$auxiliary[-seq_len(nrow(done))]
    new <- size - nrow(own)
    centre <- sum(done$primary) + (size - nrow(done)) * mu[, 1] + slope * (sum(waiting) - length(waiting) * mu[, 2])
    rnorm(draws, centre, sqrt(length(waiting) * sigma^2 + new * var(done$primary))) / size
  }))
  error <- sqrt(var(arms[[1]]$done$primary) / sum(d$arm == 0) + var(arms[[2]]$done$primary) / sum(d$arm == 1))
  c(weighted.mean((final[, 2] - final[, 1]) / error >= bounds[2], weight), weighted.mean(effect[, 1] > 0, weight))
}

look <- function(statistic, look) {
  known <- c(240, n)[look]
  seen <- c(480, n)[look]
  x <- head(d, known)
  own <- test(x, x$primary, statistic == "pooled")
  early <- test(head(d, seen), head(d$auxiliary, seen), statistic == "pooled")
  estimate <- -diff(own$estimate)[[1]]
  df <- own$parameter[[1]]
  half <- qt(pnorm(bounds[look]), df) * own$stderr
  # The chance of a result as extreme in the stage-wise ordering, at a true difference of delta.
  extreme <- function(delta) {
    first <- z_of(qt(pnorm(bounds[1]), 0.4 * (df + 2) - 2) - delta * sqrt(0.4) / own$stderr, 0.4 * (df + 2) - 2)
    limits <- c(first, z_of((estimate - delta) / own$stderr, df))
    1 - pmvnorm(upper = limits, corr = matrix(c(1, sqrt(0.4), sqrt(0.4), 1), 2), algorithm = Miwa(steps = 1024))[1]
  }
  solved <- function(p) if (look == 2) uniroot(function(delta) extreme(delta) - p, c(-0.5, 1), tol = 1e-10)$root else NA
  chances <- if (look == 1 && statistic == "unpooled") round(predicted(known, seen), 4) else c(NA, NA)
  data.frame(
    statistic, look, known, seen, z = z_of(own$statistic[[1]], df), auxiliary.z = -z_of(early$statistic, early$parameter),
    bound = bounds[look], primary.estimate = estimate, primary.lower = own$conf.int[1], primary.upper = own$conf.int[2],
    auxiliary.lower = early$conf.int[1], repeated_interval.0 = estimate - half, repeated_interval.1 = estimate + half,
    inference.p = if (look == 2) extreme(0) else NA, inference.estimate = solved(0.5), inference.lower = solved(0.025),
    inference.upper = solved(0.975), predictive_probability = chances[1], probability_of_benefit = chances[2]
  )
}
save <- function(rows, name) {
  table <- do.call(rbind, rows)
  table[] <- lapply(table, function(column) if (is.double(column)) signif(column, 9) else column)
  write.csv(table, name, row.names = FALSE, na = "")
}
save(list(look("unpooled", 1), look("unpooled", 2), look("pooled", 1), look("pooled", 2)), "means.csv")

# Each patient's part in the error of an estimate, which is positive for a benefit.
mean_parts <- function(x, y) (y - ave(y, x$arm)) / ave(y, x$arm, FUN = length) * (2 * x$arm - 1)
time_parts <- function(x) {
  at_risk <- function(t, side) sum(x$primary_time >= t & x$arm %in% side)
  share <- function(t) at_risk(t, 1) / at_risk(t, 0:1)
  mapply(function(t, event, side) {
    steps <- x$primary_time[x$primary_event == 1 & x$arm == side & x$primary_time <= t]
    event * (share(t) - side) - sum(vapply(steps, function(s) (share(s) - side) / at_risk(s, side), 0))
  }, x$primary_time, x$primary_event, x$arm)
}
subgroup <- function(type, name) {
  x <- d[d$subgroup == name, ]
  early <- -x$auxiliary / 3
  if (type == "continuous") {
    own <- test(x, x$primary)
    z <- z_of(own$statistic[[1]], own$parameter[[1]])
    estimate <- -diff(own$estimate)[[1]]
    parts <- mean_parts(x, x$primary)
    slope <- sum(parts * mean_parts(x, early)) / sum(parts^2)
  } else {
    own <- survdiff(Surv(primary_time, primary_event) ~ arm, x)
    z <- (own$exp[2] - own$obs[2]) / sqrt(own$var[2, 2])
    estimate <- z / sqrt(own$var[2, 2])
    parts <- time_parts(x) / own$var[2, 2]
    slopes <- sapply(0:1, function(side) coef(lm(mean_parts(x, early) ~ 0 + parts, subset = x$arm == side)))
    slope <- sum(slopes * c(mean(x$arm), 1 - mean(x$arm)))
  }
  data.frame(type, name, z, p = pnorm(-z), weight = exp(5 * (diff(tapply(early, x$arm, mean)) - slope * estimate)))
}
save(lapply(c("continuous", "time-to-event"), function(type) {
  transform(rbind(subgroup(type, "A"), subgroup(type, "B")), weight = weight / sum(weight))
}), "pair-subgroups.csv")
