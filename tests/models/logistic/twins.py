"""Plain, slow calculations that share no code with the package."""

import itertools

import numpy as np
from scipy import special, stats

_NODES, _WEIGHTS = special.roots_hermitenorm(24)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def z_statistic(x0, n0, x1, n1, pooled):
    with np.errstate(divide="ignore", invalid="ignore"):
        p0, p1, p = x0 / n0, x1 / n1, (x0 + x1) / (n0 + n1)
        if pooled:
            variance = p * (1 - p) * (1 / n0 + 1 / n1)
        else:
            variance = p0 * (1 - p0) / np.maximum(n0 - 1, 1) + p1 * (1 - p1) / np.maximum(n1 - 1, 1)
        return np.nan_to_num((p1 - p0) / np.sqrt(variance), nan=0, posinf=np.inf, neginf=-np.inf)


def rejection(arm_sizes, bounds, control, experimental, pooled):
    """The chance of crossing a bound, by carrying the table of both arms' counts from look to look."""
    running, before, total = np.ones((1, 1)), (0, 0), 0.0
    for sizes, bound in zip(arm_sizes, bounds, strict=True):
        steps = [
            stats.binom.pmf(np.arange(n + 1)[:, None] - np.arange(m + 1), n - m, rate)
            for n, m, rate in zip(sizes, before, (control, experimental), strict=True)
        ]
        running, before = steps[0] @ running @ steps[1].T, sizes
        z = z_statistic(np.arange(sizes[0] + 1)[:, None], sizes[0], np.arange(sizes[1] + 1), sizes[1], pooled)
        crossed = (z >= bound) & np.isfinite(bound)
        total += running[crossed].sum()
        running[crossed] = 0
    return total


def rejection_with_a_coin(looks, share, bounds, rate, pooled):
    """The same, averaged over every course that the arm sizes can take."""
    added, total = np.diff([0, *looks]), 0.0
    for treated in itertools.product(*(range(count + 1) for count in added)):
        sizes = [(n - n1, n1) for n, n1 in zip(looks, np.cumsum(treated), strict=True)]
        total += np.prod(stats.binom.pmf(treated, added, share)) * rejection(
            sizes, bounds, rate, rate, pooled
        )
    return total


def cell_chances(primary, auxiliary):
    """(…, 4) in the order 00, 01, 10, 11 of (primary, auxiliary), with a standard normal patient effect."""
    y, s = (special.expit(np.asarray(logit)[..., None] + _NODES) for logit in (primary, auxiliary))
    return np.stack([(one * two) @ _WEIGHTS for one in (1 - y, y) for two in (1 - s, s)], axis=-1)


def _log_likelihood(chances, counts):
    """`counts`: the four cells, then patients with only a negative and only a positive auxiliary outcome."""
    alone = chances[..., :2] + chances[..., 2:]
    return np.log(chances) @ counts[:4] + np.log(alone) @ counts[4:]


def _grid_posterior(counts, slab):
    """Points (a, b, effect, fraction) and log masses under the paper's prior, on a grid that zooms in twice."""
    fractions, shares = special.roots_sh_legendre(14) if slab else (np.ones(1), np.ones(1) / 6)
    centre, spread = np.array([-1.5, -0.8, 0.0]), np.array([1.2, 1.2, 1.2])
    for _ in range(3):
        axes = [np.linspace(m - 5 * s, m + 5 * s, 19) for m, s in zip(centre, spread, strict=True)]
        volume = np.prod([axis[1] - axis[0] for axis in axes[: 2 + slab]])
        a, b, effect, c = np.meshgrid(axes[0], axes[1], axes[2] if slab else [0.0], fractions, indexing="ij")
        mass = stats.norm.logpdf(a, -1.5, 0.5**0.5) + stats.norm.logpdf(b, -0.8, 0.5**0.5)
        mass += np.log(volume * shares * 6 * c**5 * (0.9 if slab else 0.1)) + slab * stats.norm.logpdf(
            effect, 0, 0.8**0.5
        )
        mass += _log_likelihood(cell_chances(a[:, :, :1, :1], b[:, :, :1, :1]), counts[0])
        mass += _log_likelihood(cell_chances(a + c * effect, b + effect), counts[1])
        points, weight = np.stack([a, b, effect, c], axis=-1).reshape(-1, 4), special.softmax(mass.ravel())
        centre = weight @ points[:, :3]
        spread = np.maximum(np.sqrt(weight @ (points[:, :3] - centre) ** 2), spread / 4)
    return points, mass.ravel()


def predictive_probability(counts, arm_sizes, bounds, draws=400_000):
    """The chance of a benefit, and of crossing a later bound. Pending patients are known by the next look."""
    counts, rng = np.asarray(counts, dtype=float), np.random.default_rng(7)
    points, mass = map(np.concatenate, zip(*(_grid_posterior(counts, slab) for slab in (0, 1)), strict=True))
    weight = special.softmax(mass)
    chosen, index = np.unique(rng.choice(len(weight), draws, p=weight), return_inverse=True)
    a, b, effect, c = points[chosen].T
    positive, known, rates = [], [], []
    for own, chances in zip(
        counts.astype(int), (cell_chances(a, b), cell_chances(a + c * effect, b + effect)), strict=True
    ):
        given = (chances[:, 2:] / (chances[:, :2] + chances[:, 2:]))[index]
        positive.append(own[2:4].sum() + rng.binomial(own[4:], given).sum(axis=1))
        known.append(own.sum())
        rates.append(chances[index, 2:].sum(axis=1))
    crossed = np.zeros(draws, bool)
    for sizes, bound in zip(arm_sizes, bounds, strict=True):
        positive = [
            x + rng.binomial(n - m, p) for x, n, m, p in zip(positive, sizes, known, rates, strict=True)
        ]
        known = sizes
        crossed |= z_statistic(positive[0], sizes[0], positive[1], sizes[1], False) >= bound
    # The grid's points sit on both sides of zero effect, so the one nearest to it is shared between them.
    step = np.diff(np.unique(points[points[:, 2] != 0, 2])).max()
    return weight @ (np.clip(points[:, 2] / step + 0.5, 0, 1) * (points[:, 2] != 0)), crossed.mean()
