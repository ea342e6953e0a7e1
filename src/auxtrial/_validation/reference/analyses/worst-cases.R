# Makes worst-cases.csv and held-levels.csv: run `Rscript worst-cases.R` in this folder.
# The largest type I error over the common rate, by carrying the chance of every table of counts from look to look.
suppressMessages(library(rpact))
z_of <- function(x0, n0, x1, n1, statistic) {
  if (statistic == "mid-p") return(qnorm(phyper(x1, n1, n0, x0 + x1) - dhyper(x1, n1, n0, x0 + x1) / 2))
  p0 <- x0 / n0
  p1 <- x1 / n1
  pooled <- (x0 + x1) / (n0 + n1)
  variance <- if (statistic == "pooled") pooled * (1 - pooled) * (1 / n0 + 1 / n1) else
    p0 * (1 - p0) / pmax(n0 - 1, 1) + p1 * (1 - p1) / pmax(n1 - 1, 1)
  z <- (p1 - p0) / sqrt(variance)
  ifelse(is.nan(z), 0, z)
}

error_at <- function(rate, looks, bounds, share, randomization, statistic) {
  step <- function(from, to) outer(0:to, 0:from, function(x, before) dbinom(x - before, to - from, rate))
  # Each state is a size of the experimental arm, with the chances of its tables: control by experimental.
  states <- list("0" = matrix(1))
  before <- 0
  for (k in seq_along(looks)) {
    n <- looks[k]
    sizes <- if (randomization == "blocks") round(n * rep_len(share, length(looks))[k]) else 0:n
    states <- setNames(lapply(sizes, function(n1) {
      mass <- matrix(0, n - n1 + 1, n1 + 1)
      for (m1 in as.integer(names(states))) {
        chance <- if (randomization == "blocks") 1 else dbinom(n1 - m1, n - before, share)
        if (chance > 0) mass <- mass + chance * step(before - m1, n - n1) %*% states[[paste(m1)]] %*% t(step(m1, n1))
      }
      mass * (outer(0:(n - n1), 0:n1, function(x0, x1) z_of(x0, n - n1, x1, n1, statistic)) < bounds[k])
    }), sizes)
    before <- n
  }
  1 - sum(unlist(states))
}

worst_of <- function(looks, bounds, share, randomization, statistic, range) {
  error <- function(rate) error_at(rate, looks, bounds, share, randomization, statistic)
  rates <- seq(range[1], range[2], length.out = 101)
  errors <- sapply(rates, error)
  around <- rates[pmin(pmax(which.max(errors) + c(-1, 1), 1), 101)]
  signif(max(errors, optimize(error, around, maximum = TRUE, tol = 1e-8)$objective), 9)
}

row_of <- function(looks, bounds, allocation, randomization, statistic, range) {
  words <- function(values) paste(values, collapse = " ")
  data.frame(looks = words(looks), bounds = words(bounds), allocation, randomization, statistic, control_range = words(range),
             error = worst_of(looks, bounds, allocation / (1 + allocation), randomization, statistic, range))
}

write.csv(rbind(
  row_of(c(60, 120, 180), c(2.9, 2.4, 2.05), 2, "blocks", "pooled", c(0.001, 0.999)),
  row_of(c(60, 120, 180), c(2.9, 2.4, 2.05), 2, "blocks", "pooled", c(0.1, 0.4)),
  row_of(c(60, 120), c(2.5, 2.05), 2, "blocks", "mid-p", c(0.001, 0.999)),
  row_of(c(50, 100), c(2.5, 2.05), 1, "blocks", "unpooled", c(0.001, 0.999)),
  row_of(c(16, 32), c(2.5, 2.05), 2, "simple", "pooled", c(0.001, 0.999))
), "worst-cases.csv", row.names = FALSE)

# A calibrated trial, planned at 1:1 with looks at 60 and 120 and Pocock spending of 0.025. Each level is the highest
# thousandth of its ceiling whose worst case, at the arm sizes known by then, is within 0.025.
spent <- function(level, size) level * log(1 + (exp(1) - 1) * size / 120)
bounds_of <- function(looks, first, level) {
  getDesignGroupSequential(informationRates = looks / max(looks), alpha = level, typeOfDesign = "asUser",
                           userAlphaSpending = c(first, level))$criticalValues
}
held <- function(ceiling, n0, n1, first) {
  for (level in signif(ceiling * (1000:1) / 1000, 6)) {
    bounds <- bounds_of(n0 + n1, first(level), level)
    error <- worst_of(n0 + n1, bounds, n1 / (n0 + n1), "blocks", "pooled", c(0.001, 0.999))
    if (error <= 0.025) return(list(level = level, bounds = bounds, error = error))
  }
}
planned <- held(0.025, c(30, 60), c(30, 60), function(level) spent(level, 60))
early <- held(planned$level, c(22, 60), c(40, 60), function(level) spent(level, 62))
late <- held(planned$level, c(22, 52), c(40, 75), function(level) spent(early$level, 62))
write.csv(data.frame(
  look = 1:2, x0 = c(7, 17), n0 = c(22, 52), x1 = c(15, 33), n1 = c(40, 75), design_nominal_alpha = planned$level,
  nominal_alpha = c(early$level, late$level), bound = signif(c(early$bounds[1], late$bounds[2]), 9),
  worst_case.estimate = c(early$error, late$error)
), "held-levels.csv", row.names = FALSE)
