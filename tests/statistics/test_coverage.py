"""The adjusted intervals cover as stated: over every table of rates, and in simulated trials of survival.

An interval holds the true effect if its own test does not reject that effect, which spares a search for its ends.
The tables, the trials and their stops are made here, with none of the product's code.
"""

import math

import numpy as np
import pytest
from scipy import signal, stats

from auxtrial._outcomes.binary.estimates import RateScore
from auxtrial._outcomes.time_to_event.estimates import HazardScore
from auxtrial._statistics.inference import as_extreme, repeated_interval, stagewise
from auxtrial._statistics.spending import Spending

LEVEL = 0.025


def in_repeated(score, benefit, z, bound):
    agrees = benefit >= 0 or z < bound
    return agrees and score.z(benefit, 1) <= bound and score.z(benefit, -1) >= -bound


def in_final(score, benefit, z, information, bounds):
    agrees = benefit >= 0 or z < bounds[-1]
    lower, upper = (as_extreme(information, bounds, score, benefit, side) for side in (1, -1))
    return agrees and lower >= LEVEL and upper <= 1 - LEVEL


def pooled_z(n0, n1):
    x0, x1 = np.ogrid[: n0 + 1, : n1 + 1]
    rate = (x0 + x1) / (n0 + n1)
    return (x1 / n1 - x0 / n0) / np.sqrt(np.maximum(rate * (1 - rate) * (1 / n0 + 1 / n1), 1e-12))


def coverage_of_rates(looks, allocation, control, experimental, spending):
    """The chance that both repeated intervals cover, and that the final one does."""
    bounds, benefit = Spending(spending, looks).bounds(LEVEL).tolist(), experimental - control
    arms = [
        (n - round(n * allocation / (1 + allocation)), round(n * allocation / (1 + allocation)))
        for n in looks
    ]

    def tables(n0, n1):
        return np.outer(
            stats.binom.pmf(range(n0 + 1), n0, control), stats.binom.pmf(range(n1 + 1), n1, experimental)
        )

    def kept(chance, look, holds):
        z, result = pooled_z(*arms[look]), np.zeros(chance.shape)
        for x0, x1 in np.argwhere(chance > 2e-6).tolist():
            result[x0, x1] = holds(RateScore(x0, arms[look][0], x1, arms[look][1]), z[x0, x1])
        return chance * result

    first, added = tables(*arms[0]), tables(*np.subtract(arms[1], arms[0]))
    repeated = kept(first, 0, lambda score, z: in_repeated(score, benefit, z, bounds[0]))
    repeated = kept(
        signal.convolve(repeated, added), 1, lambda score, z: in_repeated(score, benefit, z, bounds[1])
    )
    stops = pooled_z(*arms[0]) >= bounds[0]
    early = kept(first * stops, 0, lambda score, z: in_final(score, benefit, z, looks[:1], bounds[:1]))
    late = kept(
        signal.convolve(first * ~stops, added), 1, lambda score, z: in_final(score, benefit, z, looks, bounds)
    )
    return repeated.sum(), early.sum() + late.sum()


@pytest.mark.parametrize("allocation", [1, 2, 3])
@pytest.mark.parametrize(
    "rates", [(0.05, 0.05), (0.05, 0.2), (0.2, 0.05), (0.3, 0.55), (0.85, 0.97), (0.97, 0.97), (0.97, 0.85)]
)
def test_intervals_for_rates_cover_within_a_hundredth(allocation, rates):
    assert min(coverage_of_rates((120, 300), allocation, *rates, "pocock")) >= 0.94


def coverage_of_times(patients, deaths, allocation, ratio, spending, trials):
    rng, bounds = np.random.default_rng(1), Spending(spending, deaths).bounds(LEVEL).tolist()
    arm, entry = np.resize([0] + [1] * allocation, patients), np.linspace(0, 2, patients)
    benefit, covered = -math.log(ratio), []
    for _ in range(trials):
        life = rng.exponential(1 / ratio**arm)
        repeated, final = True, None
        for look, cut in enumerate(np.sort(entry + life)[np.array(deaths) - 1]):
            seen = entry < cut
            time, event = np.minimum(life, cut - entry)[seen], (entry + life <= cut)[seen]
            if not (score := HazardScore.of(time, event, arm[seen], np.zeros(seen.sum(), int))):
                break
            # Without ties the log-rank test is the score test of no effect.
            z = score.z(0.0, 0)
            repeated &= in_repeated(score, benefit, z, bounds[look])
            if final is None and (z >= bounds[look] or look == len(deaths) - 1):
                final = in_final(score, benefit, z, deaths[: look + 1], bounds[: look + 1])
        else:
            covered.append((repeated, final))
    return np.mean(covered, axis=0)


@pytest.mark.parametrize(("allocation", "ratio"), [(1, 0.65), (3, 0.4)])
def test_intervals_for_hazard_ratios_cover_within_a_hundredth(allocation, ratio):
    # Less 2.5 standard errors of these trials.
    assert coverage_of_times(150, (40, 100), allocation, ratio, "pocock", 3000).min() >= 0.94 - 0.01


@pytest.mark.parametrize("counts", [(34, 40, 79, 80), (2, 30, 19, 90), (29, 30, 80, 90), (0, 30, 0, 90)])
def test_the_reported_ends_are_where_those_tests_begin_to_reject(counts):
    score, information, bounds = RateScore(*counts), [60, 120], [2.4, 2.1]
    z = pooled_z(counts[1], counts[3])[counts[0], counts[2]]
    final = stagewise(information, bounds, z, LEVEL, score)
    for (low, high), holds in [
        (repeated_interval(z, bounds[1], score), lambda effect: in_repeated(score, effect, z, bounds[1])),
        ((final.lower, final.upper), lambda effect: in_final(score, effect, z, information, bounds)),
    ]:
        effects = np.linspace(-0.95, 0.95, 96)
        assert list(map(holds, effects)) == [low <= effect <= high for effect in effects]
