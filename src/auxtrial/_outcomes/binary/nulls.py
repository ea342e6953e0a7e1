"""The false positive rate of a sequential trial of rates: enumerated, or else searched over the common rate."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._outcomes.binary import exact
from auxtrial._outcomes.binary.binomial import binomial
from auxtrial._outcomes.binary.null_rates import (
    log_likelihood_ratio,
    null_pairs,
    tilted_apart,
    tilted_rates,
)
from auxtrial._outcomes.binary.plan import Plan
from auxtrial._outcomes.binary.statistic import z_statistics
from auxtrial._summaries.looks import tests_alone
from auxtrial._summaries.nulls import ArmSizes, ExactError, Null, tilt_for
from auxtrial._summaries.trials import TiltedTrials
from auxtrial._tables.trial import Planned

_STARTS = 81


@dataclass(frozen=True)
class ExactRates:
    """An `Enumerable`. `span` holds the rates of the good result, which with a `sign` of −1 is 0.

    Unless a design's sizes are `fixed`, only a real trial's can be enumerated.
    """

    plan: Plan
    span: tuple[float, float]
    sign: int
    fixed: bool

    @classmethod
    def of(cls, study: Planned, sign: int, margin: float) -> ExactRates:
        low, high = study.rule.control_range or (0.0, 1.0)
        span = (low, high) if sign > 0 else (1 - high, 1 - low)
        return cls(replace(Plan.of(study), null=0.0 - margin), span, sign, study.fixed_sizes)

    def in_words(self, control: float, digits: str) -> str:
        """The null with this `control` rate of the good result."""
        rates = (format(self.stated(control + shift), digits) for shift in (0, self.plan.null))
        return (
            "primary rates {} (control) and {}" if self.plan.null else "primary rate {} in both arms"
        ).format(*rates)

    def stated(self, rate: float) -> float:
        """A rate of the good result as the study would state it."""
        return rate if self.sign > 0 else round(1 - rate, 12)

    @property
    def searched(self) -> str:
        return "from {:g} to {:g}".format(*sorted(map(self.stated, self.span)))

    @property
    def exact_work(self) -> float:
        return exact.enumeration_work(self.plan) if self.fixed else math.inf

    def arm_sizes(self, counts: Sequence[Mapping[str, tuple[int, int]] | int]) -> ArmSizes:
        return self.plan.arm_sizes([own if isinstance(own, int) else own["primary known"] for own in counts])

    def exact_error(
        self, bounds: Sequence[float], sizes: ArmSizes | None = None, averaged: bool = False
    ) -> ExactError | None:
        plan = self.plan
        if sizes:
            treated = None if averaged else tuple(arms[1] for arms in sizes)
            plan = replace(plan, primary=tuple(map(sum, sizes)), blocks=not averaged, seen_treated=treated)
        if math.isinf(exact.enumeration_work(plan)):
            return None
        if plan.null:
            error, rate = exact.worst_at_margin(plan, bounds, *self.span)
        else:
            error, rate = exact.worst_case(exact.rejection_by_total(plan, bounds), *self.span)
        at = "at the arm sizes seen" if sizes else "at the planned arm sizes"
        searched = (
            f"every pair of primary rates {'beyond the margin' if plan.null else 'with no benefit'} and a control "
            f"rate {self.searched}, {at if plan.blocks else 'averaged over the arm sizes'}"
        )
        return ExactError(error, self.in_words(rate, ".3f"), searched)


@dataclass(frozen=True)
class RateNulls:
    """A `NullSpace` for a design that is too large to enumerate. A point is a place from 0 to 1 along the rates."""

    rates: ExactRates
    alpha: float

    follows_the_rule = False

    @property
    def searched(self) -> str:
        rates = (
            "rates that differ by the margin, for control rates"
            if self.rates.plan.null
            else "one primary rate in both arms,"
        )
        return f"{rates} {self.rates.searched}, with futility ignored"

    def starts(self, rule: object, steps: int, rng: np.random.Generator) -> Floats:
        return np.linspace(0, 1, _STARTS)[:, None]

    def around(self, point: Floats, rule: object, depth: int, rng: np.random.Generator) -> Floats:
        step = 1 / (_STARTS - 1) / 2**depth
        return np.clip([point - step, point + step], 0, 1)

    def null(self, point: Floats) -> Null:
        plan, z = self.rates.plan, tilt_for(self.alpha)
        patients, rates = plan.primary[-1], null_pairs(plan.primary[-1], self.rates.span, plan.null, point)[0]
        control, treated = rates.tolist()
        if plan.null:
            tilted = tilted_apart(rates, patients * np.array([1 - plan.share, plan.share]), z)
        else:
            tilted = tilted_rates(control, patients, plan.share, z)
        truth = {"primary_rate": self.rates.stated(control)}
        return Null(self.rates.in_words(control, ".6g"), truth, _Tilted(plan, tilted, (control, treated)))


@dataclass(frozen=True)
class _Tilted:
    plan: Plan
    tilted: tuple[float, float]
    rates: tuple[float, float]

    def __call__(self, rng: np.random.Generator, trials: int) -> TiltedTrials:
        plan, most = self.plan, int(np.diff([0, *self.plan.primary]).max())
        sizes = plan.added(rng, plan.primary, trials)
        x0, x1 = (
            binomial(rng, n, rate, most).cumsum(axis=0) for n, rate in zip(sizes, self.tilted, strict=True)
        )
        n0, n1 = (n.cumsum(axis=0) for n in sizes)
        z = z_statistics(x0.ravel(), n0.ravel(), x1.ravel(), n1.ravel(), plan.statistic, plan.null).reshape(
            x0.shape
        )
        log_ratio = sum(
            log_likelihood_ratio(*arm)
            for arm in zip((x0, x1), (n0, n1), self.tilted, self.rates, strict=True)
        )
        information = np.broadcast_to(np.array(plan.primary)[:, None], z.shape)
        summaries = tests_alone(z, information, np.full(trials, len(z) - 1, np.int8))
        return TiltedTrials(summaries, np.zeros(trials, bool), np.exp(-log_ratio))
