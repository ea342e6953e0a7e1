# Prints a peer's simulated trials a second on one core: Rscript rate.R binary|survival|stan
# Debian: r-cran-rpact; for stan also r-cran-rstan r-cran-bh r-cran-rcppeigen r-base-dev. Run it in this folder.
suppressMessages(library(rpact))
design <- getDesignGroupSequential(informationRates = c(0.5, 1), alpha = 0.05, typeOfDesign = "asHSD", gammaA = 2)
rate <- function(trials, run) trials / median(replicate(3, system.time(run(trials))[["elapsed"]]))

binary <- function() rate(1e5, function(n) {
  getSimulationRates(design, pi1 = 0.4, pi2 = 0.2, plannedSubjects = c(100, 200), maxNumberOfIterations = n, seed = 1)
})

survival <- function() rate(2e4, function(n) {
  getSimulationSurvival(design, median2 = 480, hazardRatio = 0.7, directionUpper = FALSE, plannedEvents = c(60, 120),
                        maxNumberOfSubjects = 200, accrualTime = c(0, 200), maxNumberOfIterations = n, seed = 1)
})

# One posterior a trial at the authors' settings. Compilation and prediction are not counted.
stan <- function() {
  model <- rstan::stan_model("interim.stan", boost_lib = "/usr/include")
  trial <- read.csv("../../src/auxtrial/_validation/reference/interim/binary-auxiliary-promising.csv")
  trial <- trial[order(is.na(trial$primary)), ]
  known <- trial$primary[!is.na(trial$primary)]
  data <- list(n_primary = length(known), n_auxiliary = nrow(trial), primary = known,
               auxiliary = trial$auxiliary, arm = trial$arm)
  rate(3, function(n) for (seed in seq_len(n)) {
    suppressWarnings(rstan::sampling(model, data, chains = 1, iter = 1000, refresh = 0, seed = seed))
  })
}

cat(switch(commandArgs(TRUE)[1], binary = binary(), survival = survival(), stan = stan()), "\n")
