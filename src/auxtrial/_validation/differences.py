"""What a reader of the validation report must know beside the figures."""

KNOWN_DIFFERENCES = (
    "Table 3 prints an expected size of 178.1 for the auxiliary-only design with a primary effect only and "
    "odds ratio 2. That design sees the same auxiliary outcomes at every odds ratio, and the neighbouring "
    "cells are 127.5 and 129.1. The reference is 127; a separate enumeration gives 126.1.",
    "The bootstrap follows Section 5.2 as written. The authors' code shrinks the auxiliary effects and rounds "
    "the level down to a grid, so the published rows reject less. Those rows have wider tolerances.",
    "Table 3 tests futility before efficacy, so in the discordant scenario the augmented rule stops trials that "
    "have crossed the efficacy bound. Its power is 0.52 there, against 0.67 in the order of the paper's text, "
    "which is auxtrial's default. Those cells have a wider tolerance.",
    "The paper's studies are run with the settings that produced its tables, which are not all those of its "
    "text: intercept variances of 0.5, an effect in 10% of generated trials but 90% in the interim prior, 150 "
    "auxiliary outcomes at the interim, futility before efficacy, and the unpooled Z.",
    "The paper's FAB rows are reproduced by a one-sided logistic Wald test, logistic-wald.",
    "The paper's optimal β of 4.45 is the peak of a noisy curve, which is flat from about 8 to 20. Tables 2, "
    "S3, S4 and S5 are therefore checked at their published β, and the optimiser against the reference curve.",
)

NOT_CHECKED = (
    "The values from R for two real trials. Their data belong to others and are not installed; the test suite of the "
    "source code checks them.",
    "The paper's Tables 4 and S7, which need the CENTRIC trial's patient data.",
    "The minima and maxima of Tables S1 and S6, which depend on the number of trials, and the three rows of "
    "Table S6 that depend on censoring rates which the paper does not state.",
    "The effects prior's predictions for pairs other than two continuous outcomes. The test suite of the source "
    "code checks their calibration.",
    "The search for the worst simulated null, constraints, the search for a size, design from a goal, the "
    "benchmark, the pipeline estimator on real data, priors fitted to a control arm, "
    "resampled scenarios, and patient files other than CSV.",
    "Arms or subgroups with interim looks, enlargement, the recommendation of subgroups, and the estimates "
    "after a choice. The test suite of the source code checks them against plain simulations.",
)
