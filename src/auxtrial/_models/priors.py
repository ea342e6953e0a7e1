"""What every `[prior]` table has: keys that a mixture's component, a subgroup or the analysis may override."""

from __future__ import annotations

from typing import Annotated, ClassVar

from pydantic import Field

from auxtrial._tables.fields import Keys, Probability, Table


class PriorKeys(Table):
    """Each key may be left to the table that this one overrides.

    required, defaults: the keys that must be there in the end, and the values of those that need not.
    rivals: keys that say the same thing in two ways, so that one replaces the other.
    """

    required: ClassVar[tuple[str, ...]] = ()
    defaults: ClassVar[Keys] = {}
    rivals: ClassVar[frozenset[str]] = frozenset()

    effect_probability: Probability | None = None

    @classmethod
    def override(cls, keys: Keys, changes: Keys) -> Keys:
        """`keys` with `changes` on top."""
        replaced = cls.rivals if cls.rivals & set(changes) else ()
        return {key: value for key, value in keys.items() if key not in replaced} | changes

    def components(self, subgroup: str | None = None) -> list[Keys]:
        """The keys of each mixture component: the base, then the component's own, then the subgroup's."""
        base = self.given()
        mixture, subgroups = base.pop("mixture", None), base.pop("subgroups", {})
        own = subgroups[subgroup].given() if subgroup in subgroups else {}
        parts = [part.given() for part in mixture] if mixture else [{"weight": 1.0}]
        total = sum(part["weight"] for part in parts)
        return [
            self.override(self.override(base, part), own) | {"weight": part["weight"] / total}
            for part in parts
        ]


Weight = Annotated[float, Field(gt=0, le=1)]


def replaced(table: type[PriorKeys], written: Keys, fitted: Keys) -> Keys:
    """`[prior]` as `written`, with the `fitted` keys in place of its own in every component and subgroup."""
    own = fitted.get("subgroups", {})
    fitted = {key: value for key, value in fitted.items() if key != "subgroups"}

    def without_fitted(keys: Keys) -> Keys:
        return {key: value for key, value in table.override(keys, fitted).items() if key not in fitted}

    prior = table.override(written, fitted)
    if "mixture" in prior:
        prior["mixture"] = list(map(without_fitted, prior["mixture"]))
    kept = {name: without_fitted(keys) for name, keys in prior.pop("subgroups", {}).items()}
    subgroups = {name: keys for name in kept | own if (keys := kept.get(name, {}) | own.get(name, {}))}
    return prior | ({"subgroups": subgroups} if subgroups else {})


def widened(keys: Keys, spread: float) -> Keys:
    """Fitted `keys`, rounded. A new trial's control arm differs from a past one's, so intercepts gain this `spread`."""
    if "variance" in keys:
        return {
            "mean": round(keys["mean"], 4),
            "variance": float(f"{min(keys['variance'] + spread**2, 100):.4g}"),
        }
    return {
        key: widened(own, spread) if isinstance(own, dict) else float(f"{own:.4g}")
        for key, own in keys.items()
    }
