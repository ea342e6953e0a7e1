# Makes predictions.csv, binary-look.csv and survival-trial.csv: run `Rscript predictions.R` in this folder.
# Made-up trials of the studies ../studies/three-looks-*.toml, at their first look. The posterior is by weighting
# draws from the prior with their likelihood, and each of 300,000 draws from it continues the trial once.
suppressMessages(library(rpact))
kept <- 3e5
bounds_of <- function(looks) {
  getDesignGroupSequential(informationRates = looks / max(looks), alpha = 0.025, typeOfDesign = "asP")$criticalValues
}

# Draws of each arm's linear predictors, as (draws, arms) matrices.
prior_draws <- function(n, primary, auxiliary, effect, fraction = rbeta(n, 3, 1)) {
  effect <- rnorm(n, effect[1], effect[2]) * (runif(n) < 0.6)
  list(a = rnorm(n, primary[1], primary[2]) + cbind(0, fraction * effect),
       b = rnorm(n, auxiliary[1], auxiliary[2]) + cbind(0, effect))
}
resampled <- function(draws, log_likelihood) {
  weight <- exp(log_likelihood - max(log_likelihood))
  stopifnot(sum(weight)^2 / sum(weight^2) > 1e5)
  rows <- sample.int(length(weight), kept, TRUE, weight)
  lapply(draws, function(values) values[rows, ])
}
row_of <- function(outcome, method, posterior, success, unseen = FALSE) {
  data.frame(outcome, method, unseen, probability_of_benefit = round(mean(posterior$b[, 2] > posterior$b[, 1]), 4),
             predictive_probability = round(mean(success), 4))
}

# Binary: 120 patients with both outcomes, and 60 with the auxiliary alone, at 2:1.
cells <- expand.grid(auxiliary = 0:1, primary = c(0, 1, NA), arm = 0:1)[3:1]
cells$patients <- c(19, 11, 3, 7, 12, 8, 30, 21, 8, 21, 18, 22)
write.csv(cells, "binary-look.csv", row.names = FALSE, na = "")

binary <- function(method) {
  set.seed(1)
  looks <- c(120, 150, 300)
  count <- matrix(cells$patients, 6)
  if (method == "augmented") {
    draws <- prior_draws(4e6, c(-1, 0.5), c(-0.2, 0.5), c(0.5, 0.5))
    # The patient effect, on a grid: the chances of the primary, the auxiliary, and both.
    grid <- seq(-5, 5, 0.5)
    draws$y <- draws$s <- draws$both <- 0
    for (e in grid) {
      mass <- dnorm(e) / sum(dnorm(grid))
      y <- plogis(draws$a + e)
      s <- plogis(draws$b + e)
      draws$y <- draws$y + mass * y
      draws$s <- draws$s + mass * s
      draws$both <- draws$both + mass * y * s
    }
  } else {
    # One outcome takes both places, for the 120 patients of the look.
    primary <- method == "primary-only"
    draws <- prior_draws(4e6, c(0, 1), if (primary) c(-0.9, 0.5) else c(-0.2, 0.5), if (primary) c(0.3, 0.4) else c(0.4, 0.5))
    draws$y <- draws$s <- draws$both <- plogis(draws$b)
    positive <- colSums(count[if (primary) 3:4 else c(2, 4), ])
    count <- rbind(colSums(count[1:4, ]) - positive, 0, 0, positive, 0, 0)
  }
  chances <- with(draws, list(1 - y - s + both, s - both, y - both, both, 1 - s, s))
  used <- which(rowSums(count) > 0)
  posterior <- resampled(draws, Reduce(`+`, lapply(used, function(i) log(chances[[i]]) %*% count[i, ])))

  # The pending patients' outcomes arrive in random order. New patients then fill the blocks.
  x <- matrix(colSums(count[3:4, ]), kept, 2, TRUE)
  n <- matrix(colSums(count[1:4, ]), kept, 2, TRUE)
  waiting <- matrix(c(count[5:6, ]), kept, 4, TRUE)
  given <- with(posterior, cbind((y - both) / (1 - s), both / s)[, c(1, 3, 2, 4)])
  success <- FALSE
  for (k in 2:3) {
    while (sum(n[1, ]) < looks[k] && sum(waiting[1, ]) > 0) {
      kind <- 1 + rowSums(runif(kept) * sum(waiting[1, ]) > waiting %*% upper.tri(diag(4), TRUE))
      own <- cbind(1:kept, kind)
      arm <- cbind(1:kept, (kind + 1) %/% 2)
      waiting[own] <- waiting[own] - 1
      n[arm] <- n[arm] + 1
      x[arm] <- x[arm] + (runif(kept) < given[own])
    }
    if (sum(n[1, ]) < looks[k]) {
      new <- matrix(looks[k] * c(1, 2) / 3, kept, 2, TRUE) - n
      x <- x + rbinom(2 * kept, new, posterior$y)
      n <- n + new
    }
    pooled <- rowSums(x) / looks[k]
    z <- (x[, 2] / n[, 2] - x[, 1] / n[, 1]) / sqrt(pooled * (1 - pooled) * rowSums(1 / n))
    success <- success | z >= bounds_of(looks)[k]
  }
  row_of("binary", method, posterior, success)
}

# Survival: a whole trial of 120 patients, followed to its end. The first look is at 30 deaths.
set.seed(12)
size <- 120
looks <- c(30, 55, 80)
direct <- 0.25
dropout <- -log(0.9) / 12
entry <- (1:size) / 4
arm <- (1:size) %% 2
pfs <- round(rexp(size, 1 / (8 * 1.5^arm)), 4)
death <- pfs + round(rexp(size, 1 / (9 * 1.3^arm)), 4) * (runif(size) > direct)
loss <- round(rexp(size, dropout), 4)
trial <- data.frame(arm, entry, primary_time = pmin(death, loss), primary_event = +(death <= loss),
                    auxiliary_time = pmin(pfs, loss), auxiliary_event = +(pfs <= loss))
write.csv(trial, "survival-trial.csv", row.names = FALSE)
now <- sort((entry + death)[death <= loss])[looks[1]]
seen <- function(time) list(time = pmax(pmin(time, loss, now - entry), 0), event = time <= loss & entry + time <= now)
lost <- loss < death & entry + loss <= now

# The log-rank Z of each column, for times without ties.
log_rank <- function(time, event) {
  index <- order(col(time), time, !event)
  treated <- matrix(arm[row(time)[index]], size)
  event <- matrix(event[index], size)
  share <- upper.tri(diag(size), TRUE) %*% treated / (size:1)
  colSums(event * (share - treated)) / sqrt(colSums(event * share * (1 - share)))
}

# With `unseen`, experimental patients' progression was last assessed a quarter of the way to the PFS time.
survival <- function(method, unseen = FALSE) {
  set.seed(1)
  tested <- seen(if (method == "auxiliary-only") pfs else death)
  first <- if (method == "augmented") seen(pfs) else tested
  hidden <- unseen & arm == 1
  first <- list(time = first$time / (1 + 3 * hidden), event = first$event & !hidden)
  # An exponential outcome is the joint model in which every PFS event is a death.
  sudden <- if (method == "augmented") direct else 1
  draws <- switch(method,
    augmented = prior_draws(3e6, c(2.3, 0.3), c(2.1, 0.3), c(0.35, 0.3)),
    "primary-only" = prior_draws(3e6, c(0, 1), c(2.7, 0.3), c(0.3, 0.25)),
    "auxiliary-only" = prior_draws(3e6, c(0, 1), c(2.1, 0.3), c(0.35, 0.3))
  )
  gap <- tested$time - first$time
  states <- function(early, late, gap) {
    list(free = exp(-early * gap), progressed = (1 - sudden) * early * (exp(-early * gap) - exp(-late * gap)) / (late - early))
  }
  hazards <- lapply(0:1, function(side) list(early = exp(-draws$b[, side + 1]), late = exp(-draws$a[, side + 1])))
  total <- 0
  for (i in which(entry <= now)) total <- total + with(hazards[[arm[i] + 1]], -early * first$time[i] + if (!first$event[i]) {
    if (gap[i] == 0) 0 else with(states(early, late, gap[i]), log(
      if (tested$event[i]) sudden * early * free + late * progressed else free + progressed
    ))
  } else if (tested$event[i] && gap[i] == 0) log(early) else log(early) - late * gap[i] + tested$event[i] * log(late))
  posterior <- resampled(draws, total)

  # The PFS-only model dates the later looks by when the pooled death rate should reach their deaths.
  alive <- !seen(death)$event & !lost
  rate <- looks[1] / sum(seen(death)$time)
  expected <- function(date) sum(rate / (rate + dropout) * pexp(date - pmax(entry, now)[alive], rate + dropout))
  dates <- sapply(looks[-1] - looks[1], function(more) uniroot(function(date) expected(date) - more, c(now, 500), tol = 1e-8)$root)

  open <- !tested$event & !lost
  success <- unlist(lapply(split(1:kept, (1:kept - 1) %/% 1e4), function(rows) {
    early <- t(exp(-posterior$b[rows, arm + 1]))
    late <- t(exp(-posterior$a[rows, arm + 1]))
    n <- length(early)
    progressed <- first$event | with(states(early, late, gap), runif(n) < progressed / (free + progressed))
    left <- rexp(n, early) * (!progressed) + rexp(n, late) * (progressed | runif(n) > sudden)
    leaves <- rexp(n, dropout)
    time <- tested$time + open * pmin(left, leaves)
    event <- tested$event | (open & left <= leaves)
    when <- ifelse(event, entry + time, Inf)
    ranked <- matrix(when[order(col(when), when)], size)
    Reduce(`|`, lapply(2:3, function(k) {
      cut <- matrix(if (method == "auxiliary-only") dates[k - 1] else ranked[looks[k], ], size, length(rows), TRUE)
      over <- entry + time <= cut
      log_rank(ifelse(over, time, cut - entry), event & over) >= bounds_of(looks)[k]
    }))
  }))
  row_of("survival", method, posterior, success, unseen)
}

methods <- c("augmented", "primary-only", "auxiliary-only")
rows <- c(lapply(methods, binary), list(survival("augmented", TRUE)), lapply(methods, survival))
write.csv(do.call(rbind, rows), "predictions.csv", row.names = FALSE)
