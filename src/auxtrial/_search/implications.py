"""What a prior implies for a trial."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._engine.chunks import Run, generator
from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._models.contract import Features
from auxtrial._search.problem import Problem

_PILOT = 4000
_EFFECTS = ("primary effect", "auxiliary effect")


@dataclass(frozen=True)
class Feature:
    """A feature's distribution over trials: `shares[i]` of them lie above `edges[i - 1]`, up to `edges[i]`."""

    name: str
    mean: Estimate
    edges: Floats
    shares: Floats

    def quantile(self, share: float) -> float:
        return float(self.edges.take(np.searchsorted(np.cumsum(self.shares), share), mode="clip"))


@dataclass(frozen=True)
class Implications:
    """`correlation` is that of the two estimated effects over trials, if the model reports them."""

    features: tuple[Feature, ...]
    correlation: Estimate | None
    trials: int


@dataclass(frozen=True)
class _Tally:
    """Counts between a pilot's values stand in for the draws, so that memory does not grow with them."""

    features: Features
    edges: Floats

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        """(features + 1, edges + 3): counts, sum and sum of squares; then the effects' sum of products."""
        draws = self.features(rng, trials)
        tally = np.zeros((len(draws) + 1, self.edges.shape[1] + 3))
        for row, edges, values in zip(tally, self.edges, draws.values(), strict=False):
            values = values[np.isfinite(values)]
            row[:-2] = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
            row[-2:] = values.sum(), np.square(values).sum()
        if all(name in draws for name in _EFFECTS):
            tally[-1, 0] = np.nansum(draws[_EFFECTS[0]] * draws[_EFFECTS[1]])
        return tally


def implications(problem: Problem, engine: Engine, trials: int) -> Implications:
    draw = problem.pair.prior_features()
    pilot = draw(generator(engine.seed, "pilot"), _PILOT)
    edges = np.sort(np.nan_to_num(np.array(list(pilot.values()), dtype=float), posinf=0, neginf=0), axis=1)
    [tally] = engine.tally([Run(_Tally(draw, edges), trials, 10_000, "implications")], "Prior")
    features, spreads = {}, {}
    for name, own, row in zip(pilot, edges, tally, strict=False):
        count = max(int(row[:-2].sum()), 1)
        features[name] = Feature(name, Estimate.of(row[-2], row[-1], count), own, row[:-3] / count)
        spreads[name] = features[name].mean.se * math.sqrt(count)
    correlation = None
    if scale := math.prod(spreads.get(name, 0) for name in _EFFECTS):
        means = [features[name].mean.estimate for name in _EFFECTS]
        value = float(tally[-1, 0] / trials - math.prod(means)) / scale
        # The delta method, with the pilot's trials standing in for all.
        x, y = ((pilot[name] - mean) / spreads[name] for name, mean in zip(_EFFECTS, means, strict=True))
        correlation = Estimate(value, float(np.nanstd(x * y - value * (x**2 + y**2) / 2)) / math.sqrt(trials))
    return Implications(tuple(features.values()), correlation, trials)
