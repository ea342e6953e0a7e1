# Makes worst-cases.csv: run `Rscript worst-cases.R` in this folder.
# The largest type I error over the common rate, by carrying the chance of every table of counts from look to look.
z_of <- function(x0, n0, x1, n1, statistic) {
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
    sizes <- if (randomization == "blocks") round(n * share) else 0:n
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

row_of <- function(looks, bounds, allocation, randomization, statistic, range) {
  error <- function(rate) error_at(rate, looks, bounds, allocation / (1 + allocation), randomization, statistic)
  rates <- seq(range[1], range[2], length.out = 101)
  errors <- sapply(rates, error)
  around <- rates[pmin(pmax(which.max(errors) + c(-1, 1), 1), 101)]
  words <- function(values) paste(values, collapse = " ")
  data.frame(looks = words(looks), bounds = words(bounds), allocation, randomization, statistic, control_range = words(range),
             error = signif(max(errors, optimize(error, around, maximum = TRUE, tol = 1e-8)$objective), 9))
}

write.csv(rbind(
  row_of(c(60, 120, 180), c(2.9, 2.4, 2.05), 2, "blocks", "pooled", c(0.001, 0.999)),
  row_of(c(60, 120, 180), c(2.9, 2.4, 2.05), 2, "blocks", "pooled", c(0.1, 0.4)),
  row_of(c(50, 100), c(2.5, 2.05), 1, "blocks", "unpooled", c(0.001, 0.999)),
  row_of(c(16, 32), c(2.5, 2.05), 2, "simple", "pooled", c(0.001, 0.999))
), "worst-cases.csv", row.names = FALSE)
