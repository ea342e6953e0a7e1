"""The keys of a design that recommends subgroups for a later trial."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from auxtrial._designs.draft import table_of
from auxtrial._designs.family.keys import event_problems, family_problems
from auxtrial._designs.look_keys import SPENDING_KEYS
from auxtrial._designs.methods import fill_comparators
from auxtrial._models.study import Study
from auxtrial._tables.fields import Keys

_METHODS = ("augmented", "primary-only")
_FOREIGN = (
    "arms selection looks goal rule.futility_z rule.rescue_z rule.harm_z rule.auxiliary_weight rule.intersection "
    "rule.conditional_power utility.false_positive_penalty utility.patient_cost utility.month_cost"
)
_LAUNCH_COST = 0.05


def draft(written: Mapping[str, Any], timed: bool) -> tuple[Keys, list[str]]:
    """See `DesignKind.draft`. The only test is the later trial's, so the study's α is that one's."""
    keys, alpha = dict(written), table_of(written, "confirmation").get("alpha")
    if isinstance(keys.get("trial"), dict) and alpha is not None:
        keys["trial"] = keys["trial"] | {"alpha": keys["trial"].get("alpha", alpha)}
    return keys, []


@dataclass(frozen=True)
class ConfirmationKeys:
    study: Study

    def problems(self) -> Iterator[str]:
        study, own = self.study, self.study.confirmation
        assert own
        yield from family_problems(
            study, f"{_FOREIGN} {SPENDING_KEYS}", "a design with [confirmation]", _METHODS
        )
        yield from event_problems(study, "confirmation")
        for table in (table for table in ("subgroups", "prior") if not getattr(study, table)):
            yield f"{table}: is missing, and a recommendation of subgroups needs it. Add [{table}]."
        if study.trial.alpha != own.alpha:
            yield (
                f"trial.alpha = {study.trial.alpha:g}: only the later trial tests anything, at "
                "confirmation.alpha. Remove it."
            )

    def fill(self, keys: Keys) -> None:
        keys["rule"].setdefault("method", "augmented")
        fill_comparators(keys["rule"], ["primary-only"])
        keys["utility"].setdefault("launch_cost", _LAUNCH_COST)

    def remaining(self) -> Iterator[str]:
        return iter(())

    def idle(self, methods: set[str | None], lacks: str) -> Iterator[tuple[str, str]]:
        return iter(())
