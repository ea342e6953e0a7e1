# Makes subgroup-counts.csv and subgroups.csv: run `Rscript subgroups.R` in this folder. The data are made up.
# There is one row a case and subgroup. The columns from `z` on are named after the keys of an analysis's result.
alpha <- 0.05
groups <- c("A", "B", "C", "D", "E")
K <- length(groups)
counts <- expand.grid(auxiliary = 0:1, primary = 0:1, arm = 0:1, subgroup = groups)[4:1]
counts$patients <- c(
  26, 7, 2, 8, 14, 8, 3, 20,
  22, 8, 3, 9, 16, 5, 8, 16,
  15, 4, 1, 5, 15, 12, 2, 22,
  16, 6, 2, 8, 11, 3, 7, 10,
  11, 5, 5, 12, 14, 14, 1, 7
)
write.csv(counts, "subgroup-counts.csv", row.names = FALSE)
data <- split(counts[rep(seq_len(nrow(counts)), counts$patients), ], ~subgroup)

z_of <- function(outcome, statistic) sapply(data, function(own) {
  arms <- rev(split(own[[outcome]], own$arm))
  if (statistic == "unpooled") return(unname(t.test(arms[[1]], arms[[2]])$statistic))
  if (statistic == "mid-p") {
    tails <- phyper(sum(arms[[1]]) - 0:1, length(arms[[1]]), length(arms[[2]]), sum(own[[outcome]]), lower.tail = FALSE)
    return(-qnorm(mean(tails)))
  }
  test <- suppressWarnings(prop.test(sapply(arms, sum), lengths(arms), correct = FALSE))
  unname(sign(-diff(test$estimate)) * sqrt(test$statistic))
})

# Both outcomes' coefficients of the arm, and their sandwich covariance.
effects_of <- function(family) lapply(data, function(own) {
  fits <- lapply(own[c("primary", "auxiliary")], function(y) glm(y ~ own$arm, family, control = list(epsilon = 1e-14)))
  influence <- sapply(fits, function(fit) (model.matrix(fit) %*% summary(fit)$cov.unscaled)[, 2] * resid(fit, "response"))
  list(estimate = sapply(fits, function(fit) unname(coef(fit)[2])), covariance = crossprod(influence))
})
differences <- effects_of(gaussian)
logits <- effects_of(binomial)
estimates <- function(effects, outcome) sapply(effects, function(own) own$estimate[[outcome]])
covariances <- function(effects, i, j) sapply(effects, function(own) own$covariance[i, j])

rows_of <- function(method, z, p = pnorm(-z), weight = rep(1 / K, K), threshold = alpha * weight,
                    adjusted_p = pmin(p / weight, 1), statistic = "pooled", beta = NULL, residual = "") {
  data.frame(method, statistic, beta = paste(beta, collapse = " "), residual, name = groups, z, p, weight, threshold,
             adjusted_p, rejected = ifelse(adjusted_p <= alpha, "True", "False"))
}

z <- z_of("primary", "pooled")
p <- pnorm(-z)
holm <- p.adjust(p, "holm")
softmax <- function(score) exp(score) / sum(exp(score))
beta <- c(6, 6, 3, 9, 2)

y <- estimates(logits, "primary")
x <- estimates(logits, "auxiliary")
v <- covariances(logits, 1, 1)
fab <- sapply(1:K, function(k) {
  link <- lm(y[-k] ~ 0 + x[-k], weights = 1 / v[-k])
  spread <- max(mean(resid(link)^2 - v[-k]), 0.1 * mean(v[-k]))
  mean <- coef(link)[[1]] * (x[k] - y[k] * covariances(logits, 1, 2)[k] / v[k])
  1 - abs(pnorm(y[k] / sqrt(v[k]) + 2 * sqrt(v[k]) * mean / spread) - pnorm(-y[k] / sqrt(v[k])))
})

# The bootstrap's law of the smallest p/weight: no primary effect, and the auxiliary effects as estimated.
set.seed(1)
draws <- lapply(differences, function(own) matrix(rnorm(4e6), ncol = 2) %*% chol(own$covariance))
null_p <- sapply(1:K, function(k) pnorm(-draws[[k]][, 1] / sqrt(differences[[k]]$covariance[1, 1])))
score <- sapply(1:K, function(k) exp(10 * (differences[[k]]$estimate[["auxiliary"]] + draws[[k]][, 2])))
smallest <- do.call(pmin, as.data.frame(null_p / (score / rowSums(score))))
weight <- softmax(10 * estimates(differences, "auxiliary"))

# The standardised residual: the mean over all patients of the arm's predicted effect at their primary result.
standardised <- sapply(data, function(own) {
  fit <- lm(auxiliary ~ arm * primary, own)
  mean(predict(fit, transform(own, arm = 1)) - predict(fit, transform(own, arm = 0)))
})
linear <- with(list(y = estimates(differences, "primary"), x = estimates(differences, "auxiliary")),
               x - y * covariances(differences, 1, 2) / covariances(differences, 1, 1))
# The closed test, with weighted Bonferroni in every intersection of hypotheses.
weighted_holm <- function(residual, name) {
  weight <- softmax(beta * residual)
  sets <- as.matrix(expand.grid(rep(list(c(TRUE, FALSE)), K)))[-2^K, ]
  level <- apply(sets, 1, function(own) min(p[own] / weight[own]) * sum(weight[own]))
  adjusted_p <- apply(sets, 2, function(holds) min(max(level[holds]), 1))
  # A hypothesis shares the level with all that were not rejected before it.
  left <- sapply(p / weight, function(ratio) sum(weight[adjusted_p > alpha | p / weight >= ratio]))
  rows_of("decorrelated", z, weight = weight, threshold = alpha * weight / left, adjusted_p = adjusted_p, beta = beta, residual = name)
}

rows <- rbind(
  weighted_holm(standardised, "standardised"),
  weighted_holm(linear, "linear"),
  rows_of("bonferroni", z_of("primary", "mid-p"), statistic = "mid-p"),
  rows_of("bonferroni", z_of("primary", "unpooled"), statistic = "unpooled"),
  rows_of("holm", z, threshold = alpha / (K - pmin(rank(p) - 1, sum(holm <= alpha))), adjusted_p = holm),
  rows_of("augmented", z, weight = softmax(beta * estimates(differences, "auxiliary")), beta = beta),
  rows_of("auxiliary-only", z_of("auxiliary", "pooled")),
  rows_of("logistic-wald", z, pnorm(-y / sqrt(v))),
  rows_of("fab", z, ifelse(y > 0, fab, 1)),
  rows_of("augmented-bootstrap", z, weight = weight, threshold = weight * quantile(smallest, alpha),
          adjusted_p = ecdf(smallest)(p / weight), beta = rep(10, K))
)
numeric <- sapply(rows, is.numeric)
rows[numeric] <- signif(rows[numeric], 9)
write.csv(rows, "subgroups.csv", row.names = FALSE)
