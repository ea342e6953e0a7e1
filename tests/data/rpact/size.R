# Writes size.csv, rpact's sample sizes for designs without futility: Rscript size.R
suppressMessages(library(rpact))
design <- getDesignGroupSequential(informationRates = c(0.5, 1), alpha = 0.025, beta = 0.2, typeOfDesign = "asOF")
single <- getDesignGroupSequential(kMax = 1, alpha = 0.025, beta = 0.2)
rows <- NULL
for (allocation in 1:2) for (method in c("no-futility", "fixed")) {
  used <- if (method == "fixed") single else design
  rates <- getSampleSizeRates(used, pi1 = 0.42, pi2 = 0.3, allocationRatioPlanned = allocation)
  events <- getSampleSizeSurvival(used, hazardRatio = 0.75, median2 = 480, allocationRatioPlanned = allocation)
  rows <- rbind(rows, data.frame(allocation, method, outcome = c("binary", "survival"),
                                 size = round(c(rates$maxNumberOfSubjects, events$maxNumberOfEvents), 2)))
}
write.csv(rows, "size.csv", row.names = FALSE, quote = FALSE)
