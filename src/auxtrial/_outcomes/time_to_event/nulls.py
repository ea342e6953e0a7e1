"""The nulls of a survival design: one survival curve in both arms, or a hazard ratio at the margin.

The log-rank test sees only ranks, so the curve matters only through the censoring that it causes. The search
therefore runs from deaths so quick that nobody is censored to deaths so slow that the trial ends short.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._compile import relaxed_kernel
from auxtrial._outcomes.time_to_event.logrank import log_ranks
from auxtrial._outcomes.time_to_event.schedule import Schedule
from auxtrial._summaries.comparison import Sample
from auxtrial._summaries.looks import tests_alone
from auxtrial._summaries.nulls import Null, tilt_for
from auxtrial._summaries.trials import TiltedTrials
from auxtrial._tables.trial import Planned

# Neighbouring medians at the start differ by about this factor.
_STEP = 3.0
# Their powers are two squares or two square roots, which take a tenth of the time of any other.
_SHAPES = (0.25, 4.0)


@dataclass(frozen=True)
class SurvivalNulls:
    """A point is the logarithms of a Weibull curve's median and shape. `span` holds the medians searched.

    ratio: the null's hazard ratio.
    stratified: whether the test is. Strata with one curve are the worst case of a test that is not.
    """

    schedule: Schedule
    sign: int
    span: tuple[float, float]
    uncensored: float
    alpha: float
    unit: str
    ratio: float
    stratified: bool

    follows_the_rule = False

    @classmethod
    def of(cls, study: Planned, sign: int, ratio: float = 1.0) -> SurvivalNulls:
        schedule = Schedule.of(study).for_nulls(True)
        uncensored = float(f"{np.diff(schedule.entry).min() / 20:.1g}")
        low, high = study.rule.control_range or (
            uncensored,
            max(_slowest(schedule), *study.controls, uncensored),
        )
        return cls(
            schedule,
            sign,
            (low, high),
            uncensored,
            study.trial.level,
            study.time_unit,
            ratio,
            bool(study.rule.stratified),
        )

    @property
    def searched(self) -> str:
        low, high = self.span
        start = "so short that nobody is censored" if low <= self.uncensored else f"of {low:g}"
        return (
            f"one survival curve {self._arms}, with a constant, falling or rising hazard and a median from one "
            f"{start} to one of {high:g} {self.unit}, with futility ignored"
        )

    @property
    def _arms(self) -> str:
        return (
            "in both arms" if self.ratio == 1 else f"in the control arm, and a hazard ratio of {self.ratio:g}"
        )

    def starts(self, rule: object, steps: int, rng: np.random.Generator) -> Floats:
        low, high = np.log(self.span)
        # While the median is below a few intervals between patients, hardly anyone is censored.
        begun = np.clip(math.log(100 * self.uncensored), low, high)
        medians = np.append(low, np.linspace(begun, high, math.ceil((high - begun) / math.log(_STEP)) + 1))
        return np.column_stack([medians, np.zeros(len(medians))])

    def around(self, point: Floats, rule: object, depth: int, rng: np.random.Generator) -> Floats:
        """First other shapes, then the medians in between."""
        moves = [(0.0, math.log(shape)) for shape in _SHAPES]
        if depth > 1:
            moves = [(side * math.log(_STEP) / 2, 0) for side in (-1, 1)]
        points = point + np.array(moves)
        points[:, 0] = points[:, 0].clip(*np.log(self.span))
        # A rising hazard with a long median would leave the trial with next to no deaths.
        least = min(_expected_deaths(self.schedule, self.span[1], 1.0), self.schedule.planned[-1] / 2)
        return points[[_expected_deaths(self.schedule, *np.exp(one)) >= 0.99 * least for one in points]]

    def null(self, point: Floats) -> Null:
        median, shape = (float(f"{value:.3g}") for value in np.exp(point))
        schedule = self.schedule
        deaths = min(_expected_deaths(schedule, median, shape), schedule.planned[-1])
        effect = min(
            tilt_for(self.alpha) / math.sqrt(max(deaths, 1) * schedule.share * (1 - schedule.share)), 1.5
        )
        ratios = np.exp(self.sign * effect * np.array([schedule.share, schedule.share - 1]))
        words = f"median survival {median:g} {self.unit} {self._arms}"
        if median <= self.uncensored:
            words = "deaths so quick that nobody is censored"
        elif median < 100 * self.uncensored and shape >= 1:
            words += ", which is so short that hardly anyone is censored"
        if median > self.uncensored and shape != 1:
            words += f", with a {'falling' if shape < 1 else 'rising'} hazard (Weibull shape {shape:g})"
        return Null(words, {"median": median, "shape": shape}, _Tilted(self, median, shape, ratios))


def _expected_deaths(schedule: Schedule, median: float, shape: float) -> float:
    """If the trial ran until its latest month, or until nobody was left to follow."""
    shares = (np.arange(400) + 0.5) / 400
    times = median * (-np.log1p(-shares) / math.log(2)) ** (1 / shape)
    in_time = np.searchsorted(schedule.entry, schedule.latest[-1] - times, "right")
    return float(np.mean(in_time * np.exp(-schedule.dropout * times)))


def _slowest(schedule: Schedule) -> float:
    """The median at which a trial can expect only half of its deaths, or else one at which all enrol before any die."""
    short = schedule.entry[-1] / 1e4
    long = schedule.entry[-1] * 100 * len(schedule.entry) / schedule.planned[schedule.planned > 0][0]
    for _ in range(30):
        middle = math.sqrt(short * long)
        enough = _expected_deaths(schedule, middle, 1.0) >= schedule.planned[-1] / 2
        short, long = (middle, long) if enough else (short, middle)
    return float(f"{long:.2g}")


@dataclass(frozen=True)
class _Tilted:
    """Trials drawn with each arm's hazard multiplied by its one of `ratios`, and weighed back to the null."""

    nulls: SurvivalNulls
    median: float
    shape: float
    ratios: Floats

    def __call__(self, rng: np.random.Generator, trials: int) -> TiltedTrials:
        nulls, schedule = self.nulls, self.nulls.schedule
        arm, stratum = schedule.assign(rng, trials)
        death = rng.standard_exponential(arm.shape)
        control, treated = 1 / (math.log(2) * self.ratios * [1, nulls.ratio])
        death *= np.where(arm, treated, control)
        _raise(death, 1 / self.shape)
        death *= self.median
        course = Sample(death, np.ones(arm.shape, bool)).censored(schedule.losses(rng, arm))
        cuts, last = schedule.cuts(lambda _: course, arm)
        z, deaths = log_ranks(
            cuts, schedule.entry, *course, arm, stratum if nulls.stratified else None, nulls.ratio
        )
        weight = np.array([self._weight(cut, arm, course) for cut in cuts])
        return TiltedTrials(tests_alone(nulls.sign * z, deaths, last), np.zeros(trials, bool), weight)

    def _weight(self, cut: Floats, arm: Flags, course: Sample) -> Floats:
        """The likelihood of the data at a look under the null, over that under the tilt."""
        exposure, log_ratio = _seen(
            cut, self.nulls.schedule.entry, *course, arm, self.median, np.log(self.ratios)
        )
        _raise(exposure, self.shape)
        return np.exp(
            math.log(2) * _weighed(exposure, arm, (self.ratios - 1) * [1, self.nulls.ratio]) - log_ratio
        )


def _raise(values: Floats, power: float) -> None:
    for _ in range(2 * (power != 1)):
        values **= math.sqrt(power)


@relaxed_kernel
def _seen(
    cut: Floats, entry: Floats, time: Floats, event: Flags, arm: Flags, median: float, log_ratios: Floats
) -> tuple[Floats, Floats]:
    """Each patient's follow-up in medians, and each trial's sum of `log_ratios` over its deaths."""
    followed, total = np.empty(time.shape), np.zeros(len(cut))
    for trial in range(len(cut)):
        own = 0.0
        for i in range(len(entry)):
            over = entry[i] + time[trial, i] <= cut[trial]
            followed[trial, i] = (time[trial, i] if over else max(cut[trial] - entry[i], 0.0)) / median
            own += (over & event[trial, i]) * (log_ratios[1] if arm[trial, i] else log_ratios[0])
        total[trial] = own
    return followed, total


@relaxed_kernel
def _weighed(values: Floats, arm: Flags, factors: Floats) -> Floats:
    total = np.zeros(len(values))
    for trial in range(len(values)):
        own = 0.0
        for i in range(values.shape[1]):
            own += values[trial, i] * (factors[1] if arm[trial, i] else factors[0])
        total[trial] = own
    return total
