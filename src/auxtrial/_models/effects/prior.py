"""The effects prior in numbers. Pairs are primary, then auxiliary."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from auxtrial._arrays import Floats, Ints
from auxtrial._models.priors import PriorKeys
from auxtrial._models.scenarios import scenario_schema
from auxtrial._models.study import as_mapping
from auxtrial._outcomes.contract import Outcome
from auxtrial._tables.fields import Keys
from auxtrial._tables.normal import Gaussian

# Which effects are not zero, in the order of `Component.chances`.
_PRESENT = np.array([[1, 1], [0, 1], [1, 0], [0, 0]])


@dataclass(frozen=True)
class Component:
    """chances: of both effects, of the auxiliary one alone, of the primary one alone, and of neither.

    locations: of the control arm, on each outcome's own scale.
    benefits: the effects on that scale, with the sign that makes a benefit positive.
    """

    weight: float
    chances: tuple[float, ...]
    locations: tuple[Gaussian, ...]
    benefits: tuple[Gaussian, ...]
    effect_correlation: float
    correlation: float

    @classmethod
    def of(cls, keys: Keys, outcomes: Mapping[str, Outcome]) -> Component:
        chances = [keys[f"{which}_probability"] for which in ("effect", "auxiliary_only", "primary_only")]
        effects = [keys[f"{role}_effect"].gaussian() for role in outcomes]
        return cls(
            keys["weight"],
            (*chances, max(1 - sum(chances), 0.0)),
            tuple(
                keys[f"{role}_intercept"].gaussian() if own.intercept_table else Gaussian(0.0, 0.0)
                for role, own in outcomes.items()
            ),
            tuple(
                Gaussian(own.sign * effect.mean, effect.variance)
                for own, effect in zip(outcomes.values(), effects, strict=True)
            ),
            keys["effect_correlation"],
            keys["correlation"],
        )


@dataclass(frozen=True)
class EffectsPrior:
    """A mixture of normal distributions of the two benefits, some of which have no spread.

    weight, parent: (normals,); `parent` indexes the `components`.
    mean: (normals, 2).
    root: (normals, 2, 2), which times its transpose is the covariance.
    """

    components: tuple[Component, ...]
    weight: Floats
    parent: Ints
    mean: Floats
    root: Floats

    @classmethod
    def of(
        cls, prior: PriorKeys | None, outcomes: Mapping[str, Outcome], subgroup: str | None = None
    ) -> EffectsPrior:
        assert prior
        components = tuple(Component.of(keys, outcomes) for keys in prior.components(subgroup))
        rows = []
        for parent, part in enumerate(components):
            (primary, auxiliary), tie = part.benefits, part.effect_correlation
            root = np.array([[primary.sd, 0], [auxiliary.sd * tie, auxiliary.sd * math.sqrt(1 - tie**2)]])
            rows += [
                (
                    part.weight * chance,
                    parent,
                    present * [primary.mean, auxiliary.mean],
                    present[:, None] * root,
                )
                for chance, present in zip(part.chances, _PRESENT, strict=True)
                if chance > 1e-12
            ]
        weight, parents, mean, roots = map(np.array, zip(*rows, strict=True))
        return cls(components, weight / weight.sum(), parents, mean, roots)

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.swapaxes(1, 2)

    @property
    def heaviest(self) -> Component:
        return max(self.components, key=lambda part: part.weight)

    def draw(self, rng: np.random.Generator, trials: int) -> tuple[Floats, Floats, Floats]:
        """The control arm's locations and the benefits, each (trials, 2), and the correlations (trials,)."""
        normal = rng.choice(len(self.weight), trials, p=self.weight)
        benefits = self.mean[normal] + np.einsum(
            "tij,tj->ti", self.root[normal], rng.standard_normal((trials, 2))
        )
        parent = self.parent[normal]
        mean, sd = np.array([[(own.mean, own.sd) for own in part.locations] for part in self.components])[
            parent
        ].T
        return (
            rng.normal(mean.T, sd.T),
            benefits,
            np.array([part.correlation for part in self.components])[parent],
        )


def derived_scenarios(prior: EffectsPrior, outcomes: Mapping[str, Outcome]) -> list[Keys]:
    """Null, concordant and discordant scenarios at the prior's median control arm and typical benefits."""
    part, scenarios = prior.heaviest, []
    for name, signs in (("null", (0, 0)), ("concordant", (1, 1)), ("discordant", (1, -1))):
        keys: Keys = {"name": name, "correlation": part.correlation}
        for (role, own), location, benefit, sign in zip(
            outcomes.items(), part.locations, part.benefits, signs, strict=True
        ):
            # A trial of non-inferiority is planned for a treatment that is just as good.
            effect = 0.0 if own.margin else own.sign * sign * benefit.typical()
            keys[role] = as_mapping(
                own.with_effect(location.mean, effect) if sign else own.at_null(location.mean)
            )
        primary, auxiliary = outcomes.values()
        if auxiliary.ends_at_primary:
            scenario = scenario_schema(type(primary), type(auxiliary), True).model_validate(keys)
            keys["auxiliary"]["includes_primary"] = not scenario.impossible_pfs()
        scenarios.append(keys)
    return scenarios
