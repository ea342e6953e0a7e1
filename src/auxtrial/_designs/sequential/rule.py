"""The sequential rule: efficacy from the primary outcome alone, futility from a prediction."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from auxtrial._arrays import Flags, Floats, Ints
from auxtrial._compile import kernel
from auxtrial._designs.history import Decision
from auxtrial._designs.sequential.paths import crossings, path_bounds
from auxtrial._statistics.spending import Spending
from auxtrial._summaries.forecast import Forecast
from auxtrial._summaries.looks import LookSummaries, Source
from auxtrial._summaries.trials import TiltedTrials

# The data behind each Bayesian method's prediction.
SOURCES: dict[str, Source] = {"augmented": "joint", "primary-only": "primary", "auxiliary-only": "auxiliary"}

# Trials forecast at a time, which bounds the working memory.
_AT_ONCE = 16_384


@dataclass(frozen=True)
class Stops:
    """How each trial ended, shape (trials,): at which `look` (from 0), and whether `rejected`, `futile` or `harmed`."""

    look: Ints
    rejected: Flags
    futile: Flags
    harmed: Flags


@dataclass
class _Chances:
    """Chances of later success. Those of the `lowest` thresholds serve any higher ones, which leave fewer running."""

    values: Floats
    lowest: Floats | float = np.inf


@dataclass
class _Forecasts:
    """Of one method at one look: the trials `covered`, in `pieces`; and by bounds, the chances from so many pieces."""

    covered: Flags
    pieces: list[tuple[Ints, Forecast]] = field(default_factory=list)
    chances: dict[tuple[Spending, float], tuple[int, Floats]] = field(default_factory=dict)


@dataclass(frozen=True)
class SequentialRule:
    """Its parameters have one value for each look. A futility threshold of 0 never stops a trial.

    rescue: for that method, the primary and the auxiliary Z below both of which the chance of success counts as 0.
    harm_z: the primary Z below which an interim look stops the trial.
    two_sided: whether the mirror image of an efficacy bound shows harm.
    estimator: "pipeline" for that estimator at interim looks. With "futility", it serves `rescue` alone.
    """

    method: str
    spending: Spending
    nominal_alpha: float
    thresholds: tuple[float, ...]
    futility_first: bool = False
    rescue: tuple[tuple[float, float], ...] = ()
    harm_z: tuple[float, ...] = ()
    two_sided: bool = False
    estimator: str | None = None

    def seen(self, summaries: LookSummaries) -> LookSummaries:
        """With the primary Z that this rule tests."""
        return summaries.by_pipeline() if self.estimator == "pipeline" else summaries

    @property
    def watches_harm(self) -> bool:
        return self.two_sided or bool(self.harm_z)

    def decide(
        self, look: int, z: float, primary_z: float, bound: float, chance: float, final: bool
    ) -> Decision:
        """At one `look`, from 0, of a real trial. `z` is that of the outcome which is tested."""
        harmed = bool(self._harms(look, np.array(z), np.array(primary_z), np.array(bound), np.array(final)))
        stops = _decide(
            float(z),
            float(bound),
            float(chance),
            bool(final),
            float(self.thresholds[look]),
            self.futility_first,
            harmed,
        )
        ends: tuple[Decision, ...] = "efficacy", "futility", "harm"
        return ends[stops.index(True)] if any(stops) else "not-significant" if final else "continue"

    def _harms(self, look: int, z: Floats, primary_z: Floats, bound: Floats, final: Flags) -> Flags:
        below = ~final & (primary_z < (self.harm_z[look] if self.harm_z else -np.inf))
        return np.asarray(below | (self.two_sided & (z <= -bound) & (bound < np.inf)))

    def rescued(self, look: int, z: Floats, auxiliary_z: Floats) -> Floats:
        """The chance of success as `rescue` has it: 0 where both outcomes disappoint, and otherwise 1."""
        primary, auxiliary = self.rescue[look]
        return 1.0 - ((z < primary) | (primary == np.inf)) * (
            (auxiliary_z < auxiliary) | (auxiliary == np.inf)
        )

    def __call__(self, summaries: LookSummaries) -> Stops:
        summaries, (looks, trials), thresholds = (
            self.seen(summaries),
            summaries.z.shape,
            np.array(self.thresholds),
        )
        if not thresholds.any():
            return self._stops(summaries, np.ones((looks, 0)))
        if self.rescue:
            z = (summaries.by_pipeline() if self.estimator else summaries).z
            asks = any(math.isfinite(auxiliary) for _, auxiliary in self.rescue)
            pairs = enumerate(zip(z, summaries.memo.of(summaries.auxiliary_z) if asks else z, strict=True))
            return self._stops(summaries, np.array([self.rescued(look, *pair) for look, pair in pairs]))
        key = (
            self.method,
            self.spending,
            self.nominal_alpha,
            self.futility_first,
            self.harm_z,
            *(thresholds > 0),
        )
        chances = summaries.memo.of(lambda: _Chances(np.ones((looks, trials))), *key)
        if (thresholds < chances.lowest).any():
            for look in np.flatnonzero(thresholds).tolist():
                so_far = self._stops(summaries, chances.values)
                over = (so_far.look == look) & (so_far.harmed | (so_far.rejected & (not self.futility_first)))
                chances.values[look] = self.success(
                    summaries, look, (so_far.look >= look) & (summaries.last > look) & ~over
                )
            chances.lowest = thresholds
        return self._stops(summaries, chances.values)

    def _stops(self, summaries: LookSummaries, chances: Floats) -> Stops:
        z, last = self._statistic(summaries), np.asarray(summaries.last, np.int8)
        bounds, harms = self._bounds(summaries, len(z) - 1), np.zeros((len(z), 0), bool)
        if self.watches_harm:
            harms = np.array(
                [self._harms(n, z[n], summaries.z[n], bounds[:, n], last == n) for n in range(len(z))]
            )
        return Stops(
            *_walk(z, bounds, chances, harms, last, np.array(self.thresholds, float), self.futility_first)
        )

    def false_rejections(self, batch: TiltedTrials[LookSummaries], levels: Floats) -> Floats:
        """Stops for futility and for harm are ignored."""
        batch = replace(batch, summaries=self.seen(batch.summaries))
        return crossings(self._statistic(batch.summaries), batch, self.spending, levels)

    def _statistic(self, summaries: LookSummaries) -> Floats:
        return np.asarray(
            summaries.memo.of(summaries.auxiliary_z) if self.method == "auxiliary-only" else summaries.z
        )

    def _bounds(self, summaries: LookSummaries, look: int) -> Floats:
        return path_bounds(summaries, self.spending, self.nominal_alpha, look)

    def success(self, summaries: LookSummaries, look: int, wanted: Flags) -> Floats:
        """The chance of later success, computed for at least the `wanted` trials and never twice."""
        kept = summaries.memo.of(lambda: _Forecasts(np.zeros(len(wanted), bool)), self.method, look)
        # Without a primary outcome there is no trend, and so no conditional power to stop on.
        wanted = wanted if self.method in SOURCES else wanted & (summaries.information[look] > 0)
        pieces, fresh = kept.pieces, np.flatnonzero(wanted & ~kept.covered)
        for missing in (fresh[start : start + _AT_ONCE] for start in range(0, len(fresh), _AT_ONCE)):
            kept.covered[missing] = True
            if self.method in SOURCES:
                forecast = summaries.forecast(SOURCES[self.method], look, missing)
            else:
                seen = summaries.information[look, missing]
                forecast = current_trend(summaries.z[look, missing], seen, self.spending.planned[look + 1 :])
            pieces.append((missing, forecast))
        key = self.spending, self.nominal_alpha
        done, probability = kept.chances.get(key) or (0, np.ones(len(wanted)))
        for rows, forecast in pieces[done:]:
            bounds = self._bounds(summaries, look)[:, look + 1 :]
            probability[rows] = forecast.success(bounds[rows] if len(bounds) > 1 else bounds)
        kept.chances[key] = len(pieces), probability
        return probability


@kernel
def _decide(
    z: float, bound: float, chance: float, final: bool, threshold: float, first: bool, harmed: bool
) -> tuple[bool, bool, bool]:
    """Efficacy, futility and harm at one look, for simulated and real trials alike."""
    crossed, hopeless = (z >= bound) & (bound < np.inf), (chance <= threshold) & (threshold > 0) & (not final)
    return (
        crossed & (not (hopeless & first | harmed)),
        hopeless & (first | (not crossed)) & (not harmed),
        harmed,
    )


@kernel
def _walk(
    z: Floats, bounds: Floats, chances: Floats, harms: Flags, last: Ints, thresholds: Floats, first: bool
) -> tuple[Ints, Flags, Flags, Flags]:
    """Each trial from look to look. `bounds` has a row for each trial, or one for all. `harms` may have no trials."""
    looks, trials = z.shape
    stop, ends = np.zeros(trials, np.int8), np.zeros((3, trials), np.bool_)
    rejected, futile, harmed = ends[0], ends[1], ends[2]
    for look in range(looks):
        # With a whole row of each, the loop over the trials is vectorised.
        threshold, own = thresholds[look], z[look]
        bound = bounds[:, look].copy() if len(bounds) > 1 else np.full(trials, bounds[0, look])
        chance = chances[look] if threshold > 0 else bound
        harm = harms[look] if harms.size else np.zeros(trials, np.bool_)
        now = np.int8(look)
        for trial in range(trials):
            final, running = last[trial] == now, stop[trial] == now
            efficacy, futility, stopped = _decide(
                own[trial], bound[trial], chance[trial], final, threshold, first, harm[trial]
            )
            rejected[trial] |= running & efficacy
            futile[trial] |= running & futility
            harmed[trial] |= running & stopped
            stop[trial] += running & (not (efficacy | futility | stopped | final))
    return stop, rejected, futile, harmed


def current_trend(z: Floats, information: Ints, later: ArrayLike) -> Forecast:
    """The forecast behind conditional power: the effect seen so far is taken to be the true one."""
    now = np.maximum(information, 1)[:, None]
    then = np.maximum(np.asarray(later, dtype=float), now)
    mean, pairs = np.clip(z, -40, 40)[:, None] * np.sqrt(then / now), (then[:, None], then[..., None])
    covariance = (np.minimum(*pairs) - now[..., None]) / np.sqrt(pairs[0] * pairs[1])
    return Forecast(np.ones((len(z), 1)), mean[:, None].copy(), covariance[:, None].copy())
