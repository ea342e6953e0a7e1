"""A study with the parts that simulate it: its kind of design, its model and its past trial."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from auxtrial import _limits
from auxtrial._engine.chunks import generator
from auxtrial._engine.engine import trial_count
from auxtrial._errors import InputError, nearest
from auxtrial._models.effort import Effort
from auxtrial._models.pair import Pair
from auxtrial._models.registry import pair_for
from auxtrial._models.study import Study
from auxtrial._patients.patients import Patients
from auxtrial._search.choice import Kind
from auxtrial._summaries.trials import Model

# Below this, the confidence bound on the type I error would cost too much of the level.
_LEAST_REFINEMENT = 100_000


@dataclass(frozen=True)
class Problem:
    """`name` starts error messages. The past trial is `past_source`, or its file in one of `folders`."""

    study: Study
    name: str
    make_kind: Callable[[Study], Kind]
    folders: tuple[Path, ...] = (Path(),)
    past_source: object = None
    trials: int | None = None

    @cached_property
    def kind(self) -> Kind:
        return self.make_kind(self.study)

    @cached_property
    def pair(self) -> Pair:
        return pair_for(self.study)

    @cached_property
    def effort(self) -> Effort:
        """`trials` sets the prior's and each scenario's number, and scales the others as the scenarios'."""
        usual = self.pair.effort
        if self.trials is None:
            return usual
        trials = trial_count(self.trials, 0)

        def scaled(count: int, least: int) -> int:
            return min(max(count * trials // usual.scenario, min(least, count)), _limits.TRIALS)

        return replace(
            usual,
            prior=trials,
            scenario=trials,
            screen=scaled(usual.screen, max(usual.screen // 2, 1000)),
            refine=scaled(usual.refine, _LEAST_REFINEMENT),
            cell=scaled(usual.cell, 100),
        )

    @cached_property
    def past(self) -> Patients:
        """The control arm that scenarios resample."""
        settings, source = self.study.past_trial, self.past_source
        assert settings
        if source is None:
            places = [folder / settings.file for folder in self.folders]
            source = next((place for place in places if place.exists()), None)
        if source is None:
            raise InputError(
                f"{self.name}: past_trial.file = {settings.file!r}: there is no {places[0]}. Put the file "
                "there, or give it with --past (past=)."
            )
        patients = self.pair.read(source, settings, past=True)
        if settings.sha256 not in (None, patients.reading.sha256):
            raise InputError(
                f"{patients.reading.source}: its control arm is not the one that {self.name} was made with "
                "(past_trial.sha256 differs). Give the original data with --past (past=)."
            )
        return patients

    def past_warnings(self, scenarios: Collection[str]) -> tuple[str, ...]:
        """What was doubtful in reading the past trial, if any of these `scenarios` resamples it."""
        used = any(scenario.resampled and scenario.name in scenarios for scenario in self.study.scenarios)
        return self.past.reading.warnings if used else ()

    def scenarios(self, names: str | Sequence[str] | None = None) -> list[str]:
        """The scenarios `names`, or all. A name before its odds ratio is expanded stands for all of those."""
        known = [scenario.name for scenario in self.study.scenarios]
        if not known:
            raise InputError(
                f"{self.name}: has nothing to simulate. Add [[scenarios]], or a [prior] to derive them from."
            )
        found: list[str] = []
        for name in [names] if isinstance(names, str) else names or known:
            matches = [name] if name in known else [k for k in known if k.startswith(f"{name}, odds_ratio=")]
            if not matches:
                raise InputError(f"scenario {name!r}: is not in {self.name}. {nearest(str(name), known)}")
            found += matches
        return list(dict.fromkeys(found))

    def has_benefit(self, scenario: str, about: str | None = None) -> bool:
        """Whether the treatment improves the primary outcome there, in the subgroup or arm that it is `about`, or
        else in any.
        """
        truth = self.model(scenario)(generator(0, "truth"), 1).truth
        return bool((truth[self.study.family.names.index(about)] if about else truth).any())

    def opened(self, *keys: str) -> Problem:
        """The same problem with these keys of `[rule]` left open."""
        rule = self.study.rule.model_copy(update=dict.fromkeys(keys))
        return replace(self, study=self.study.model_copy(update={"rule": rule}))

    def model(self, name: str) -> Model:
        """The trials of a scenario."""
        scenario = next(scenario for scenario in self.study.scenarios if scenario.name == name)
        return self.pair.scenario_model(scenario, self.past if scenario.resampled else None)

    def prior_model(self) -> Model:
        """The trials of the prior."""
        if not self.study.prior:
            raise InputError(
                f"{self.name}: has no prior to draw trials from. Add [prior], or name a scenario."
            )
        return self.pair.prior_model()
