"""The scenarios in which a design's worth is judged, which include both ways that an auxiliary outcome can mislead."""

from __future__ import annotations

from typing import NamedTuple

from auxtrial._models.grid import compared_shares, detectable
from auxtrial._models.scenarios import Differences, Scenario
from auxtrial._models.study import Study
from auxtrial._outcomes.contract import Margin

# An effect on the log odds that leaves next to no good results.
_EXTREME = 12.0


class Judged(NamedTuple):
    """Scenarios by their part. Each is one of the study's if it has such a one.

    null: no effect on either outcome.
    hollow: an effect on the auxiliary outcome alone.
    hidden: the planned primary effect, with a harmed auxiliary outcome.
    floor: the planned primary effect, with the auxiliary outcome at its least helpful.
    """

    null: Scenario
    hollow: Scenario
    hidden: Scenario
    floor: Scenario


def judged(study: Study, planned: Scenario) -> Judged:
    """Those that the study lacks are made from the `planned` one, which has a benefit."""
    (primary, auxiliary), stated = study.outcomes.pair, [one for one in study.scenarios if not one.resampled]

    def works(one: Scenario) -> bool:
        return one.moves("primary", primary.sign, primary.null)

    def promises(one: Scenario) -> bool:
        """With a margin, an auxiliary outcome that is as good as planned promises success."""
        return one.moves("auxiliary", auxiliary.sign) or bool(
            primary.margin and one.auxiliary == planned.auxiliary
        )

    def hides(one: Scenario) -> bool:
        parts = (one.within(name) for name in study.parts)
        return one != planned and any(
            works(part) and part.moves("auxiliary", -auxiliary.sign) for part in parts
        )

    def made(name: str, works: bool, effect: float | None, extreme: bool = False) -> Scenario:
        taken = {one.name for one in study.scenarios}
        return _changed(study, planned, works, effect, extreme).model_copy(
            update={"name": name + " (added)" * (name in taken)}
        )

    failing = sorted(
        (one for one in stated if not works(one)), key=lambda one: not one.name.startswith("null")
    )
    nulls = [one for one in failing if one.name.startswith("null") or not promises(one)]
    nulls = nulls or [
        made(
            "null", False, -1.0 if primary.margin and not planned.moves("auxiliary", auxiliary.sign) else 0.0
        )
    ]
    hollow = [one for one in failing if promises(one) and one != nulls[0]]
    # The pipeline estimator gains nothing from a binary outcome that never varies.
    weakens = study.rule.estimator == "pipeline" and auxiliary.intercept_table
    return Judged(
        nulls[0],
        hollow[0] if hollow else made("auxiliary effect only", False, None if promises(planned) else 1.0),
        next(filter(hides, stated), None) or made("harmed auxiliary", True, -1.0),
        made("useless auxiliary", True, -1.0, True) if weakens else planned,
    )


def _changed(study: Study, planned: Scenario, works: bool, effect: float | None, extreme: bool) -> Scenario:
    """Where the treatment was planned to work, the auxiliary `effect` is this multiple of a detectable one.

    Among several arms, harm is the opposite of each planned effect instead, so that it ranks them backwards.
    """
    primary, auxiliary = study.outcomes.pair
    backwards = (
        works
        and not extreme
        and len(study.parts) > 1
        and study.arms
        and planned.moves("auxiliary", auxiliary.sign)
    )

    def keys(part: Scenario | Differences, share: float, helped: bool) -> dict[str, Margin]:
        changes = {}
        if part.primary and not works:
            changes["primary"] = part.primary.with_effect_of(primary.at_null(primary.location(part.primary)))
        if part.auxiliary and backwards and (opposite := part.auxiliary.mirrored()):
            changes["auxiliary"] = opposite
        elif part.auxiliary and effect is not None:
            location = auxiliary.location(part.auxiliary)
            size = _EXTREME if extreme else detectable(study, auxiliary, location, share)
            changes["auxiliary"] = part.auxiliary.with_effect_of(
                auxiliary.with_effect(location, auxiliary.sign * effect * size * helped)
            )
        return changes

    groups = {}
    for name, share in compared_shares(study).items():
        own = planned.within(name)
        helped = own.moves("primary", primary.sign, primary.null)
        strata = own.strata and {
            stratum: part.model_copy(update=keys(part, *((share, helped) if study.arms else (1.0, True))))
            for stratum, part in own.strata.items()
        }
        groups[name] = own.model_copy(update=keys(own, share, helped) | {"strata": strata})
    return groups[name].divided(study.parts_table, groups)
