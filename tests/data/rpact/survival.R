# Makes the package's rpact-survival.csv, and survival-colon.csv: run `Rscript survival.R` in this folder.
# The values are from rpact 3.3.4 and survival 3.5.3.
suppressMessages({ library(rpact); library(survival) })

# 300 patients at 15 a month, looks at 80 and 160 deaths, control median 14 months, no futility.
design <- getDesignGroupSequential(informationRates = c(0.5, 1), alpha = 0.025, typeOfDesign = "asOF")
trials <- 50000
cases <- expand.grid(allocation = c(1, 2), dropout_per_year = c(0, 0.15))
rows <- lapply(seq_len(nrow(cases)), function(i) {
  dropout <- cases$dropout_per_year[i]
  run <- getSimulationSurvival(
    design, median2 = 14, hazardRatio = 0.68, directionUpper = FALSE, plannedEvents = c(80, 160),
    maxNumberOfSubjects = 300, accrualTime = c(0, 20), allocation1 = cases$allocation[i], allocation2 = 1,
    dropoutRate1 = dropout, dropoutRate2 = dropout, dropoutTime = 12, maxNumberOfIterations = trials, seed = i
  )
  data.frame(
    cases[i, ], trials = trials, power = run$overallReject, reject_first = run$rejectPerStage[1],
    months_first = run$analysisTime[1], enrolled_first = run$numberOfSubjects[1], months = run$studyDuration
  )
})
write.csv(signif(do.call(rbind, rows), 6), "../../../src/auxtrial/_validation/reference/rpact-survival.csv", row.names = FALSE)

# Deaths in the colon trial, in days and, for heavy ties, in whole years.
deaths <- subset(colon, etype == 2 & rx != "Lev")
deaths$arm <- as.integer(deaths$rx == "Lev+5FU")
cases <- expand.grid(days = c(1, 365), stratified = c(0, 1))
rows <- lapply(seq_len(nrow(cases)), function(i) {
  deaths$rounded <- ceiling(deaths$time / cases$days[i])
  deaths$stratum <- deaths$node4 * cases$stratified[i]
  formula <- Surv(rounded, status) ~ arm + strata(stratum)
  interval <- summary(coxph(formula, deaths, ties = "efron"))$conf.int
  curve <- summary(survfit(Surv(rounded, status) ~ arm, deaths), times = 1825 / cases$days[i])
  data.frame(
    cases[i, ], chi_square = survdiff(formula, deaths)$chisq, hazard_ratio = interval[1], lower = interval[3],
    upper = interval[4], control_five_years = curve$surv[1], experimental_five_years = curve$surv[2]
  )
})
write.csv(signif(do.call(rbind, rows), 9), "survival-colon.csv", row.names = FALSE)
