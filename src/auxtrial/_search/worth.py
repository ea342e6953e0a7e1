"""What the auxiliary outcome is worth: a rule beside the best design without it, at the same power."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple, TypeAlias

from auxtrial._engine.engine import Engine
from auxtrial._engine.estimates import Estimate
from auxtrial._models.study import as_mapping
from auxtrial._search.characteristics import Characteristics, in_scenarios
from auxtrial._search.choice import Choice, Metric
from auxtrial._search.contest import Assessor, Contest, Entrant, Rival
from auxtrial._search.problem import Problem
from auxtrial._tables.fields import Keys

METRICS = ("reject", "power", "expected_enrolled", "expected_months")
# A saving below this share of what the benchmark needs is not worth a design's complexity.
NEGLIGIBLE = 0.02
# A benchmark that misses the rule's power by more is no fair one.
_MISMATCH = 0.05
_FLOOR, _UNSTOPPED = "floor", "unstopped"


class Beside(NamedTuple):
    """One figure for the rule and for a rival, and the standard error of their difference."""

    design: Estimate
    rival: float
    se: float

    @property
    def excess(self) -> Estimate:
        """The rival's over the rule's."""
        return Estimate(self.rival - self.design.estimate, self.se)


# By scenario, and then by metric.
Comparisons: TypeAlias = dict[str, dict[str, Beside]]


@dataclass(frozen=True)
class Worth:
    """`saving` and its `riskless` part are in the contest's metric, of which the benchmark `needs` so much.

    guaranteed: the power that no effect on the auxiliary outcome can take away, if the rule has one.
    unstopped: beside the same trial without stops for futility, if the rule has any.
    resized: the benchmark's best size and the share that it would then need, if that is clearly less.
    """

    contest: Contest
    assessor: Assessor
    benchmark: Rival
    rows: Comparisons
    unstopped: Comparisons | None
    guaranteed: Estimate | None
    needs: float
    saving: Estimate
    riskless: float
    resized: tuple[int, float] | None

    @property
    def fair(self) -> bool:
        return abs(self.rows[self.contest.scenario]["power"].rival - self.power.estimate) <= _MISMATCH

    @property
    def negligible(self) -> bool:
        return self.saving.estimate < NEGLIGIBLE * self.needs

    @property
    def power(self) -> Estimate:
        return self.rows[self.contest.scenario]["power"].design

    @property
    def at_risk(self) -> float:
        """The power lost at worst, or without a guarantee, in the scenario with a harmed auxiliary outcome."""
        return max(
            self.power.estimate
            - (self.guaranteed or self.rows[self.contest.hidden]["power"].design).estimate,
            0.0,
        )

    def content(self) -> Keys:
        contest, study = self.contest, (self.benchmark.problem or self.contest.problem).study
        return {
            "scenario": contest.scenario,
            "benchmark": self.benchmark.words,
            "benchmark_patients": study.trial.patients,
            "guaranteed_power": self.guaranteed and self.guaranteed.estimate,
            "saving": {"metric": contest.metric, "under": dict(contest.under), **asdict(self.saving)}
            | {
                "share": self.saving.estimate / self.needs,
                "riskless": self.riskless,
                "negligible": self.negligible,
            },
            "resized_benchmark": self.resized
            and {"patients": self.resized[0], "needs": self.resized[1] * self.needs},
            "misleading": [contest.hollow, contest.hidden],
            "added_scenarios": [as_mapping(one) for one in contest.added if one.name in self.rows],
            "rows": [
                {
                    "scenario": name,
                    "metric": metric,
                    "design": own.design.estimate,
                    "benchmark": own.rival,
                    "se": own.se,
                }
                for name, metrics in self.rows.items()
                for metric, own in metrics.items()
                if metric != "power" or (study.layout != "sequential" and own.rival)
            ],
        }


def assess(
    contest: Contest, engine: Engine, entrant: Entrant, choices: Mapping[str, Choice]
) -> tuple[Worth, dict[str, Characteristics]]:
    """Also returns the `choices`, the rule first, in the study's own scenarios. They share the rivals' trials."""
    problem, rule = contest.problem, entrant.rule
    assessor, floor = problem.kind.assessor(contest, engine, entrant), problem.kind.floor(rule)
    benchmark = assessor.benchmark() if problem.kind.borrows(rule) else Rival({rule: 1.0}, "the rule itself")
    riskless = assessor.riskless() if floor != rule else None
    plain = None
    if "no-futility" in entrant.others:
        plain = replace(
            rule, futility_threshold=0.0, futility_z=None if rule.futility_z is None else -math.inf
        )
    rivals = {"benchmark": benchmark, "riskless": riskless, _UNSTOPPED: plain and Rival({plain: 1.0}, "")}
    extra = {_FLOOR: floor} if floor else {}
    for name, rival in rivals.items():
        extra |= _named(name, rival) if rival and not rival.problem else {}
    found = in_scenarios(problem, engine, {**choices, **extra}, problem.scenarios())

    def beside(name: str, scenarios: Sequence[str]) -> Comparisons:
        rival = rivals[name]
        assert rival
        own = in_scenarios(rival.problem, engine, _named(name, rival), scenarios) if rival.problem else found
        return {one: _beside(problem, found[one], name, rival, own[one]) for one in scenarios}

    rows = beside("benchmark", contest.shown)
    saving = averaged(contest, rows, benchmark.doubt)
    safe = saving.estimate if floor == rule else 0.0
    if riskless:
        safe = saving.estimate - averaged(contest, beside("riskless", list(contest.under))).estimate
    floors = ((contest.scenario, _FLOOR), (contest.floor, _FLOOR), (contest.hidden, rule.method))
    least = (found[name].values[method][Metric("power")] for name, method in floors if floor)
    stops = found[next(iter(contest.under))].values[rule.method].get(Metric("stop_futility"))
    resized = assessor.at_another_size() if problem.kind.borrows(rule) else None
    worth = Worth(
        contest,
        assessor,
        benchmark,
        rows,
        beside(_UNSTOPPED, contest.shown) if plain and stops and stops.estimate else None,
        min(least, key=lambda own: own.estimate, default=None),
        sum(weight * rows[name][contest.metric].rival for name, weight in contest.under.items()),
        saving,
        max(min(safe, saving.estimate), 0.0),
        resized if resized and resized[1] < 1 - NEGLIGIBLE / 2 else None,
    )
    added = {one.name for one in contest.added}
    return worth, {name: own.only(list(choices)) for name, own in found.items() if name not in added}


def averaged(contest: Contest, rows: Comparisons, doubt: float = 0.0) -> Estimate:
    """What the rule saves against a rival, under the contest's scenarios."""
    parts = [(weight, rows[name][contest.metric].excess) for name, weight in contest.under.items()]
    return Estimate(
        sum(weight * own.estimate for weight, own in parts),
        math.hypot(doubt, *(weight * own.se for weight, own in parts)),
    )


def _named(name: str, rival: Rival) -> dict[str, Choice]:
    return {f"{name} {index}": choice for index, choice in enumerate(rival.shares)}


def _beside(
    problem: Problem, ours: Characteristics, name: str, rival: Rival, theirs: Characteristics
) -> dict[str, Beside]:
    """A design that always enrols everyone has no metric for that."""
    shares = dict(zip(_named(name, rival), rival.shares.values(), strict=True))
    own = next(iter(ours.values.values()))
    everyone = Estimate(float(problem.study.trial.patients), 0.0)
    rows = {
        "expected_enrolled": Beside(everyone, float((rival.problem or problem).study.trial.patients), 0.0)
    }
    for metric in (metric for metric in map(Metric, METRICS) if metric in own):
        value, error, paired = (
            sum(share * getattr(table[key][metric], part) for key, share in shares.items())
            for table, part in ((theirs.values, "estimate"), (theirs.values, "se"), (theirs.gains, "se"))
        )
        rows[metric.name] = Beside(
            own[metric], value, math.hypot(own[metric].se, error) if rival.problem else paired
        )
    return {metric: rows[metric] for metric in METRICS if metric in rows}
