"""`validate` misses a check when any calculation behind a decision, a p-value or an interval is broken.

A fault replaces one function, given by its path under `auxtrial`, by another that gets the right one as its
first argument; or it replaces a constant. It names the section that must notice, and a pattern for the name of
a check that must miss. Replace nothing that a kernel uses: Numba could compile the fault into its cache.
"""

import math
import pkgutil
import re
from dataclasses import replace

import numpy as np
import pytest

from auxtrial._designs.sequential.paths import _exactly
from auxtrial._outcomes.binary.staircase import _effective_bounds
from auxtrial._outcomes.binary.statistic import POOLED
from auxtrial._validation.comparisons import COMPARISONS

SECTIONS = {comparison.name: comparison for comparison in COMPARISONS}


def result(change):
    """A fault that changes what a function returns."""
    return lambda right, *arguments, **keys: change(right(*arguments, **keys))


def argument(position, change):
    """A fault that changes one argument. That of a method counts `self`."""

    def wrong(right, *arguments, **keys):
        return right(*arguments[:position], change(arguments[position]), *arguments[position + 1 :], **keys)

    return wrong


def times(factor):
    return lambda value: factor * value


def spending_late(family):
    def wrong(right, self, level, information):
        return right(self, level, np.multiply(information, 0.995 if self.family == family else 1))

    return wrong


def last_look_follows_the_function(right, self, level, information=None, last=-1, earlier=()):
    spent = self.cumulative(level, self.planned if information is None else information).tolist()
    return right(
        replace(self, family="user", shares=tuple(np.divide(spent, spent[-1]))), spent[-1], information, last
    )


def breslow(right, time, event, arm, stratum):
    at_risk = (time >= time[event, None]) & (stratum == stratum[event, None])
    return tuple((at_risk & (arm == side)).sum(axis=1).astype(float) for side in (0, 1))


def untied(time):
    return time + 1e-4 * np.arange(len(time))


def last_bound_only(bounds):
    bounds = np.array(bounds, dtype=float)
    bounds[..., :-1] = math.inf
    return bounds


def steps_left_unordered(right, p, effects, beta, step_down, cap):
    """Holm's products without their running maximum."""
    return (
        np.minimum(p * (len(p) - p.argsort(axis=0).argsort(axis=0)), 1)
        if step_down
        else right(p, effects, beta, step_down, cap)
    )


def field(name, change):
    return lambda value: replace(value, **{name: change(getattr(value, name))})


def pooled(_):
    return POOLED


def no(_):
    return False


BINARY, SURVIVAL = "_outcomes.binary.", "_outcomes.time_to_event."
CONTINUOUS = "_outcomes.continuous."
LOGISTIC, PROGRESSION = "_models.logistic.", "_models.progression."

# fmt: off
FAULTS = {
    # Statistics and unadjusted intervals
    "pooled Z, shifted": (
        "rates", "Pocock.*: z", BINARY + "outcome.z_statistics", result(lambda z: z - 0.01)),
    "unpooled Z, pooled": ("rates", "unpooled.*: z", BINARY + "outcome.z_statistics", argument(4, pooled)),
    "mid-p, pooled": ("rates", "mid-p.*: z", BINARY + "outcome.z_statistics", argument(4, pooled)),
    "a subgroup's mid-p, pooled": ("subgroups", "mid-p.*: z", LOGISTIC + "counts.summarise", argument(1, pooled)),
    "a subgroup's unpooled Z, pooled": (
        "subgroups", "unpooled.*: z", LOGISTIC + "counts.summarise", argument(1, pooled)),
    "a subgroup's pooled Z, unpooled": ("subgroups", " pooled.*: z", LOGISTIC + "counts.summarise", argument(1, no)),
    "Newcombe's interval with 1.96": ("rates", "primary.lower", BINARY + "estimates.Z_95", 1.96),
    "a t taken as a Z": ("means", "unpooled.*: z", CONTINUOUS + "statistic.z_of", lambda _, t, freedom: t),
    "Welch's test, pooled": ("means", "unpooled.*: z", CONTINUOUS + "outcome.error_of", argument(2, lambda _: True)),
    "an earlier look's limit for means": (
        "means", "inference", CONTINUOUS + "statistic.MeanScore.limit", argument(3, times(1.5))),
    "lower taken as better": ("means", "auxiliary.z", "_outcomes.contract.Outcome.sign", 1),
    "a forecast without the pending patients": (
        "means", "predictive", "_models.effects.forecast.carried", result(field("shift", times(0)))),
    "a forecast with a vaguer posterior": (
        "means", "probability", "_models.effects.forecast._posterior", argument(2, times(1.5))),
    "weights without the slope": (
        "pair-subgroups", "weight", "_models.contrasts._products", argument(1, times(0.99))),
    "REML with smaller errors": (
        "past-trial-effects", "variance", "_statistics.meta_analysis._restricted", argument(2, times(0.9))),
    "log-rank without ties": ("times", ": z", SURVIVAL + "outcome.log_rank", argument(0, untied)),
    "log-rank without strata": ("times", ": z", SURVIVAL + "outcome.log_rank", argument(3, np.zeros_like)),
    "log-rank without near-ties": ("log-rank", "tied", SURVIVAL + "logrank._TOLERANCE", 0.0),
    "Kaplan–Meier that counts censorings": (
        "curves", "survival", SURVIVAL + "estimates.kaplan_meier", argument(2, np.ones_like)),
    "Cox with Breslow's ties": ("times", "primary.estimate", SURVIVAL + "estimates._efron_risk_sets", breslow),
    "Cox without strata": ("times", "primary.estimate", SURVIVAL + "estimates.cox", argument(3, np.zeros_like)),
    "Cox's standard error": (
        "times", "primary.lower", SURVIVAL + "estimates.cox", result(lambda fit: (fit[0], 0.999 * fit[1]))),
    "Cox's interval with 1.96": ("times", "primary.(lower|upper)", SURVIVAL + "estimates.Z_95", 1.96),
    "a reversed margin": ("adjusted-tests", "FM.*: z", BINARY + "outcome.z_statistics", argument(5, times(-1))),
    "strata without the finite factor": (
        "adjusted-tests", "chisq", BINARY + "strata.weighted_difference", argument(2, no)),
    "a crude odds ratio": (
        "adjusted-tests", "odds_ratio", BINARY + "outcome.common_odds_ratio",
        argument(0, lambda tables: tables.sum(axis=0)[None])),
    "a covariate that costs no degree of freedom": (
        "adjusted-tests", "df", "_outcomes.means.adjusted", result(lambda fit: fit._replace(spare=fit.spare + 0.5))),
    # Bounds
    **{
        f"{family} spending, late": (
            "rates", f"{name}.*bound", "_statistics.spending.Spending.cumulative", spending_late(family))
        for family, name in [
            ("pocock", "Pocock"), ("obrien-fleming", "O'Brien"), ("kim-demets", "Kim"), ("hwang-shih-decani", "Hwang")
        ]
    },
    "stated spending": (
        "bounds-edge", "cumulative spend", "_statistics.spending.Spending.cumulative", result(times(0.995))),
    "bounds with the wrong correlation of looks": (
        "bounds", "look 2", "_statistics.spending.solve_bounds", argument(0, np.sqrt)),
    "bounds at the planned information": (
        "rates", "look 1: bound", "_statistics.spending.Spending.bounds",
        lambda right, self, level, information=None, *rest: right(self, level, None, *rest)),
    "an overrun cut to the plan": (
        "rates", "overrun, look 2: bound", "_statistics.spending.solve_bounds",
        argument(0, lambda seen: seen.clip(0, 400))),
    "an underrun that leaves level unspent": (
        "rates", "underrun, look 3: bound", "_statistics.spending.Spending.bounds", last_look_follows_the_function),
    "the level spent so far": (
        "rates", "cumulative_spend", "_designs.sequential.analysis.crossing_probability", result(times(0.999))),
    # Decisions
    "futility before efficacy": (
        "rates", "efficacy before futility.*decision", "_designs.sequential.rule.SequentialRule.decide",
        argument(0, field("futility_first", lambda _: True))),
    "futility_first ignored": (
        "rates", "futility before efficacy.*decision", "_designs.sequential.rule.SequentialRule.decide",
        argument(0, field("futility_first", no))),
    "a bound that must be cleared by a margin": (
        "rates", "decision", "_designs.sequential.rule.SequentialRule.decide", argument(4, times(1.01))),
    "simulated trials that ignore futility_first": (
        "simulated-stops", "futility before", "_designs.sequential.rule._walk", argument(6, no)),
    "simulated trials that skip interim bounds": (
        "simulated-stops", "Kim", "_designs.sequential.rule._walk", argument(1, last_bound_only)),
    # Inference after stopping
    "a p-value that ignores earlier looks": (
        "rates", "inference.p", "_statistics.inference.crossing_probability", argument(1, last_bound_only)),
    "an estimate that ignores earlier looks": (
        "times", "inference.estimate", "_statistics.inference.as_extreme", argument(1, last_bound_only)),
    "a final interval with half the level in each tail": (
        "times", "inference.lower", "_designs.sequential.analysis.stagewise", argument(3, times(0.5))),
    "a root search that stops early": ("times", "inference", "_statistics.inference._HALVINGS", 10),
    "a repeated interval with a narrower bound": (
        "times", "repeated_interval", "_designs.sequential.analysis.repeated_interval", argument(1, times(0.999))),
    "a score test of rates with no correction": (
        "rates", "repeated_interval", BINARY + "estimates.RateScore.z", argument(2, times(0))),
    "a score test of rates with its variance under no effect": (
        "rates", "inference.upper", BINARY + "estimates.weighted_difference", argument(1, times(0))),
    "earlier looks of rates with too much information": (
        "rates", "inference.lower", BINARY + "estimates.RateScore.limit", argument(3, times(1.01))),
    "a score test of hazards at another ratio": (
        "times", "repeated_interval", SURVIVAL + "estimates.HazardScore.z", argument(1, times(0.999))),
    "earlier looks of survival with too much information": (
        "times", "inference.(lower|upper)", SURVIVAL + "estimates.HazardScore.limit", argument(3, times(0.99))),
    # Predictions
    "conditional power from one patient fewer": (
        "rates", "look 3: predictive", "_designs.sequential.outlook.current_trend", argument(1, lambda seen: seen - 1)),
    "several later bounds, of which the last counts": (
        "rates", "look 1: predictive", "_summaries.forecast._crossing", argument(3, last_bound_only)),
    "one later bound": ("rates", "look 3: predictive", "_summaries.forecast._exceeding", argument(3, times(1.001))),
    "a binary posterior that discounts the data": (
        "binary-predictions", "augmented", "_models.fraction.importance.predict",
        argument(1, lambda likelihood: lambda draws: 0.9 * likelihood(draws))),
    "pending outcomes predicted without their auxiliary": (
        "binary-predictions", "augmented: predictive", LOGISTIC + "prediction._Queue.__init__",
        argument(2, lambda chances: np.broadcast_to(chances.mean(axis=1, keepdims=True), chances.shape))),
    "a survival posterior that discounts the data": (
        "survival-predictions", "augmented", PROGRESSION + "prediction._log_likelihood", result(times(0.9))),
    "continuations that forget who has progressed": (
        "survival-predictions", "augmented.*predictive", PROGRESSION + "prediction._follow",
        argument(2, lambda states: (states[0], np.zeros_like(states[1]), states[2]))),
    "continuations that rule out unseen progression": (
        "survival-predictions", "unseen", PROGRESSION + "prediction._follow",
        argument(2, lambda states: (*states[:2], 0 * states[2]))),
    "a simulated survival forecast with a smaller drift": (
        "simulated-predictions", "survival", PROGRESSION + "batch.forecast", result(field("mean", times(0.97)))),
    "a simulated survival forecast that is too sure": (
        "simulated-predictions", "survival", PROGRESSION + "batch.forecast", result(field("covariance", times(0.85)))),
    "a simulated survival forecast that ignores PFS": (
        "simulated-predictions", "survival, augmented", PROGRESSION + "batch.Batch.forecast",
        argument(1, lambda _: "primary")),
    "a simulated binary forecast with a smaller drift": (
        "simulated-predictions", "binary", LOGISTIC + "forecast._project", result(lambda z: (0.97 * z[0], *z[1:]))),
    "a simulated binary forecast that is too sure": (
        "simulated-predictions", "binary", LOGISTIC + "forecast._project", result(lambda z: (z[0], 0.8 * z[1], z[2]))),
    # Subgroups
    "weights": ("subgroups", "augmented,.*weight", "_statistics.weighting.weights", argument(0, times(0.99))),
    "weighted Bonferroni with one β": (
        "subgroups", "augmented,.*adjusted_p", "_statistics.weighting.adjust",
        argument(2, lambda beta: beta * 0 + beta[0])),
    "Bonferroni that steps down": (
        "subgroups", "bonferroni.*adjusted_p", "_statistics.weighting.adjust", argument(3, lambda _: True)),
    "Holm without steps": ("subgroups", "holm.*adjusted_p", "_statistics.weighting.adjust", argument(3, no)),
    "Holm's adjusted p-values out of order": (
        "subgroups", "holm.*adjusted_p", "_statistics.weighting.adjust", steps_left_unordered),
    "Holm's thresholds, stepping past a failure": (
        "subgroups", "holm.*threshold", "_statistics.weighting.step_weights", argument(2, times(2))),
    "weighted Holm without steps": (
        "subgroups", "standardised.*adjusted_p", "_statistics.weighting.adjust", argument(3, no)),
    "a standardised residual that is not standardised": (
        "subgroups", "standardised.*weight", "_designs.subgroups.rule.SubgroupRule.evidence",
        lambda _, self, seen: seen.differences.auxiliary),
    "the linear residual, standardised": (
        "subgroups", "linear.*weight", "_designs.subgroups.rule.SubgroupRule.evidence",
        argument(0, field("residual", lambda _: "standardised"))),
    "weighted Holm with other weights": (
        "subgroups", "standardised.*adjusted_p", "_statistics.weighting.adjust", argument(2, times(0.99))),
    "weighted Holm's thresholds": (
        "subgroups", "standardised.*threshold", "_statistics.weighting.step_weights", argument(1, times(0.99))),
    "a bootstrap level that ignores the covariance": (
        "subgroups", "bootstrap.*threshold", "_designs.subgroups.bootstrap.recalibrated_level",
        argument(0, field("covariance", np.zeros_like))),
    "bootstrap p-values that ignore the covariance": (
        "subgroups", "bootstrap.*adjusted_p", "_designs.subgroups.bootstrap.adjust",
        argument(1, field("covariance", np.zeros_like))),
    "Wald's variance": (
        "subgroups", "wald.*: p", "_designs.subgroups.regression.wald_p",
        argument(0, field("primary_variance", times(0.99)))),
    "FAB with a correlated predictor": (
        "subgroups", "fab.*: p", "_designs.subgroups.regression.fab_p", argument(0, field("covariance", times(0.99)))),
    "auxiliary-only on the primary outcome": (
        "subgroups", "auxiliary-only.*: p", "_designs.subgroups.rule.SubgroupRule.p_values",
        lambda _, self, seen: seen.p),
    # Closed tests
    "Dunnett's test with equal arms": (
        "closed-tests", "M1.*: p", "_statistics.overlap.Overlap.of", lambda right, family, *sizes: right(family)),
    "populations that overlap less": (
        "closed-tests", "E1.*: p", "_statistics.overlap.joint_chance", argument(2, times(0.99))),
    "Simes's test with larger Z": ("closed-tests", "M2.*: p", "_statistics.closed.simes", argument(0, times(1.001))),
    "a population with Mantel and Haenszel's factor": (
        "closed-tests", "E1.*F: z", BINARY + "outcome.Binary.across_subgroups", lambda _, self, statistic: statistic),
    "stages with other weights": (
        "closed-tests", "combined", "_statistics.closed.ClosedTest.combined", argument(0, field("share", times(1.01)))),
    # Exact errors
    "enumeration with the pooled Z": (
        "exact-errors", "unpooled", BINARY + "exact.critical_counts", argument(3, pooled)),
    "enumeration of mid-p with the pooled Z": (
        "worst-cases", "mid-p", BINARY + "exact.critical_counts", argument(3, pooled)),
    "a level that ignores the sizes seen": (
        "held-levels", "look 1: bound", "_designs.sequential.level.highest_safe", lambda _, ceiling, *rest: ceiling),
    "a level held at the planned arm sizes": (
        "held-levels", "look 2: bound", BINARY + "plan.Plan.arm_sizes",
        argument(1, lambda looks: [int(np.sum(look)) for look in looks])),
    "an earlier bound that moves with a later level": (
        "held-levels", "look 2: bound", "_statistics.spending.Spending.bounds",
        lambda right, *given: right(*given[:4])),
    "calibration to a looser α": (
        "held-levels", "design_nominal_alpha", "_search.calibration.highest_safe", argument(2, times(1.05))),
    "enumeration without interim looks": (
        "worst-cases", "blocks", BINARY + "exact.rejection_by_total", argument(1, last_bound_only)),
    "enumeration at fixed arm sizes": (
        "worst-cases", "simple", BINARY + "exact.rejection_by_total", argument(0, field("blocks", lambda _: True))),
    "a worst case from a grid of rates": ("worst-cases", "blocks", BINARY + "exact._SLACK", 1e-3),
    "a worst case that ignores the range": (
        "worst-cases", "0.1 to 0.4", BINARY + "exact.worst_case", lambda right, rejection, *_: right(rejection)),
}
# fmt: on


@pytest.fixture
def no_cached_bounds():
    """Bounds from before a fault would hide it, and those from during one would outlast it."""
    caches = (_exactly, _effective_bounds)
    for cache in caches:
        cache.cache_clear()
    yield
    for cache in caches:
        cache.cache_clear()


@pytest.mark.parametrize(("section", "pattern", "path", "wrong"), FAULTS.values(), ids=FAULTS)
def test_a_broken_calculation_misses_its_check(section, pattern, path, wrong, monkeypatch, no_cached_bounds):
    right = pkgutil.resolve_name(f"auxtrial.{path}")
    broken = (lambda *arguments, **keys: wrong(right, *arguments, **keys)) if callable(wrong) else wrong
    monkeypatch.setattr(f"auxtrial.{path}", broken)
    assert any(re.search(pattern, check.name) for check in SECTIONS[section].checks() if not check.passed)


def test_every_section_has_a_fault():
    # The test of the exit code breaks the interim analyses, which are slow.
    assert {fault[0] for fault in FAULTS.values()} | {"interim"} == set(SECTIONS)
