"""The open framework: the optimiser and the engine, for a user's own model, rule, utility and constraints."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any

import numpy as np

from auxtrial._arrays import Floats
from auxtrial._commands.result import Result
from auxtrial._documents.blocks import Block, Bullets, Text
from auxtrial._documents.numbers import listed, with_error
from auxtrial._engine.chunks import Run
from auxtrial._engine.engine import DEFAULT_SEED, open_engine, trial_count
from auxtrial._engine.estimates import Estimate, Means
from auxtrial._errors import InputError
from auxtrial._search import picking
from auxtrial._search.choice import Measure
from auxtrial._search.constraints import UnmetConstraintError
from auxtrial._study.load import StudySource, load_study, problem_of
from auxtrial._summaries.trials import Model, Trials
from auxtrial._tables.fields import Keys

_TRIALS, _CHUNK, _MOST_RULES = 200_000, 10_000, 20_000


@dataclass(frozen=True)
class _StudyModel:
    model: Model
    chunk: int

    def __call__(self, rng: np.random.Generator, trials: int) -> Trials:
        return self.model(rng, trials)


def model(study: StudySource, scenario: str | None = None, *, past: object = None) -> Model:
    """The model that draws a study's trials from its prior, or under one `scenario`, for `optimise`."""
    loaded = load_study(study)
    problem = problem_of(loaded, past)
    if scenario is None:
        return _StudyModel(problem.prior_model(), problem.effort.chunk)
    name, *more = problem.scenarios(scenario)
    if more:
        raise InputError(f"scenario {scenario!r}: stands for several. Name one, like {name!r}.")
    return _StudyModel(problem.model(name), problem.effort.chunk)


@dataclass(frozen=True)
class Constraint:
    """The mean of `measure(actions, trials)` over trials from `model` must be `at_most` or `at_least` a limit."""

    name: str
    model: Model
    measure: Measure
    _: KW_ONLY
    at_most: float | None = None
    at_least: float | None = None

    def __post_init__(self) -> None:
        if (self.at_most is None) == (self.at_least is None):
            raise InputError(f"constraint {self.name!r}: give exactly one of at_most and at_least.")

    @property
    def _limit(self) -> str:
        return f"at least {self.at_least:g}" if self.at_most is None else f"at most {self.at_most:g}"

    def _slack(self, values: Means) -> Means:
        return values.minus(self.at_least or 0.0) if self.at_most is None else -values.minus(self.at_most)


@dataclass(frozen=True)
class _Checked:
    """A user's measure, refused if it does not give one finite number for each trial."""

    measure: Measure
    name: str

    def __call__(self, actions: Any, trials: Trials) -> Floats:
        values = np.asarray(self.measure(actions, trials), dtype=float)
        if values.ndim != 1 or not np.isfinite(values).all():
            raise InputError(
                f"{self.name}: returned shape {values.shape}{'' if np.isfinite(values).all() else ', not all finite'}. "
                "Return one finite number for each trial."
            )
        return values


@dataclass(frozen=True, repr=False)
class Optimisation(Result):
    """`to_frame()` has a row for each rule tried, with its utility and each constraint's value."""

    parameters: Keys
    _utility: Estimate
    _checks: Sequence[tuple[Constraint, Estimate, bool]]
    _table: Sequence[Mapping[str, Any]]
    _trials: int
    _seed: int

    def _rows(self) -> Sequence[Mapping[str, Any]]:
        return self._table

    def _content(self) -> Keys:
        return {
            "trials": self._trials,
            "seed": self._seed,
            "parameters": self.parameters,
            "expected_utility": asdict(self._utility),
            "constraints": [
                {"name": c.name, **asdict(value), "binds": binds} for c, value, binds in self._checks
            ],
            "rules": self._table,
        }

    def _summary(self) -> list[Block]:
        best = listed([f"{name} = {value}" for name, value in self.parameters.items()])
        flat = sum(row["plateau"] for row in self._table)
        points = [
            f"{c.name}: {with_error(value, 4)}, {c._limit}; it {'binds' if binds else 'does not bind'}."
            for c, value, binds in self._checks
        ]
        return [
            Text(
                f"The best rule has {best}, with an expected utility of {with_error(self._utility, 5)}.",
                "lead",
            ),
            Bullets([*points, f"Of {len(self._table)} rules tried, the plateau holds {flat}."]),
            Text(
                f"From {self._trials:,} fresh trials, with standard errors in brackets. Seed {self._seed}.",
                "note",
            ),
        ]


def optimise(
    model: Model,
    rule: Callable[..., Any],
    utility: Measure,
    parameters: Mapping[str, Iterable[Any]],
    *,
    constraints: Sequence[Constraint] = (),
    trials: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    executor: object = None,
) -> Optimisation:
    """The `parameters` of `rule` with the highest expected `utility`, among those that meet the constraints.

    model(rng, n): n `Trials`, drawn with the NumPy generator `rng` alone.
    rule(summaries, **parameters): the actions for a batch of trials.
    utility(actions, trials): one number for each trial.
    parameters: the values to try for each, in order; every combination sees the same trials.

    No error rate is controlled unless a constraint says so.
    """
    axes = {
        name: np.asarray(v).tolist() if isinstance(v, np.ndarray) else list(v)
        for name, v in parameters.items()
    }
    shape, count = tuple(map(len, axes.values())), trial_count(trials, _TRIALS)
    if not (axes and 0 < math.prod(shape) <= _MOST_RULES):
        raise InputError(
            f"parameters: give each some values, and at most {_MOST_RULES:,} combinations in all."
        )
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    rules = tuple(functools.partial(rule, **point) for point in points)
    parts = [
        (model, _Checked(utility, "utility")),
        *((c.model, _Checked(c.measure, c.name)) for c in constraints),
    ]

    with open_engine(seed, workers, executor, resumable=False) as engine:

        def scores(tried: tuple[Any, ...], stage: str) -> list[Means]:
            runs = [
                Run(
                    picking.Scores(source, tried, measure),
                    count,
                    getattr(source, "chunk", _CHUNK),
                    f"{stage} {index}",
                )
                for index, (source, measure) in enumerate(parts)
            ]
            return list(map(picking.means, engine.tally(runs, "Optimising")))

        utilities, *values = scores(rules, "search")
        slacks = [c._slack(own) for c, own in zip(constraints, values, strict=True)]
        allowed, fresh = picking.meeting(slacks, len(rules)), list[Means]()

        def failures(index: int) -> list[int]:
            fresh[:] = scores(rules[index : index + 1], "fresh")
            return [i for i, c in enumerate(constraints) if c._slack(fresh[i + 1]).mean[0] < -1e-9]

        settled = picking.pick_rechecked(utilities, slacks, shape, failures)
    if settled is None:
        best = [
            f"{c.name} {own.mean[slack.mean.argmax()]:.4g}"
            for c, own, slack in zip(constraints, values, slacks, strict=True)
        ]
        raise UnmetConstraintError(
            f"constraints: no rule meets them all. One at a time, the best values are {listed(best)}. Loosen a "
            "limit, or try other parameter values."
        )
    columns = {
        "utility": utilities.mean,
        "se": utilities.se,
        "feasible": allowed,
        "plateau": picking.plateau(utilities, settled.allowed),
    }
    columns |= {c.name: own.mean for c, own in zip(constraints, values, strict=True)}
    table = [
        point | {name: column[i].item() for name, column in columns.items()} for i, point in enumerate(points)
    ]
    checks = list(zip(constraints, (own.at(0) for own in fresh[1:]), settled.binds, strict=True))
    return Optimisation(points[settled.pick], fresh[0].at(0), checks, table, count, engine.seed)
