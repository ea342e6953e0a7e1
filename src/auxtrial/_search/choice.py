"""A rule as its parameter values, and what each kind of design provides to the optimiser."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeAlias, TypeVar

from auxtrial._arrays import Array
from auxtrial._engine.engine import Engine
from auxtrial._models.pair import Pair
from auxtrial._summaries.trials import Procedure, Trials
from auxtrial._tables.fields import Keys
from auxtrial._tables.trial import stored_z

if TYPE_CHECKING:
    from auxtrial._search.contest import Assessor, Contest, Entrant

# The reference designs, as a reader who does not know the methods' names is told of them.
REFERENCE_WORDS = {
    "no-futility": "the same trial with no stop for futility",
    "primary-only": "the same trial decided on the primary outcome alone",
    "holm": "the same trial with Holm's procedure",
}
# The keys of `[rule]` that a study may leave to the optimiser.
PARAMETER_KEYS = (
    "beta",
    "spending_parameter",
    "futility_threshold",
    "futility_z",
    "rescue_z",
    "auxiliary_weight",
)
# One number, or one for each interim look.
ByLook: TypeAlias = float | tuple[float, ...]


def by_look(value: float | list[float] | None) -> ByLook | None:
    return tuple(value) if isinstance(value, list) else value


def stored_by_look(value: float | Sequence[float]) -> object:
    return list(map(stored_z, value)) if isinstance(value, Sequence) else stored_z(value)


@dataclass(frozen=True)
class Choice:
    """A method with its parameters. One that the method lacks, or that is still open, is None."""

    method: str
    nominal_alpha: float
    beta: float | tuple[float, ...] | None = None
    spending_parameter: float | None = None
    futility_threshold: ByLook | None = None
    residual: str | None = None
    futility_z: ByLook | None = None
    rescue_z: ByLook | None = None
    estimator: str | None = None
    auxiliary_weight: float | None = None


class Boundary(NamedTuple):
    """A limit on one outcome's Z, and the estimate that would just reach it in the planned trial; NaN if none would."""

    look: int | None
    subgroup: str | None
    stop: str
    outcome: str
    z: float
    effect: float


class Metric(NamedTuple):
    """`subgroup`, `look` (from 1) and `arm` are None for a metric of the whole trial. A population counts as a
    subgroup.
    """

    name: str
    subgroup: str | None = None
    look: int | None = None
    arm: str | None = None

    @property
    def about(self) -> str | None:
        return self.subgroup or self.arm


def power_in(subgroup: str | None, arm: str | None) -> Metric:
    """That of one hypothesis if it is named, and otherwise the trial's."""
    return Metric("reject", subgroup, arm=arm) if subgroup or arm else Metric("power")


# From a rule's actions on a batch of trials to one value, or to named values, of shape (trials,).
A = TypeVar("A")
Measure: TypeAlias = Callable[[A, Trials], Array]
Metrics: TypeAlias = Callable[[A, Trials], Mapping[Metric, Array]]


class Kind(Protocol):
    """A kind of design, bound to one study. Its measures travel to workers."""

    @property
    def reference(self) -> str:
        """The best-known method that ignores the auxiliary outcome."""

    @property
    def rivals(self) -> tuple[str, ...]:
        """Comparators that get their own optimum instead of the rule's parameters."""

    @property
    def yardsticks(self) -> tuple[str, ...]:
        """The methods that every design's gain is measured against."""

    @property
    def focus(self) -> Metric:
        """The rejection that the power map shows."""

    @property
    def first_decision(self) -> Measure:
        """For the decision map, (3, trials): the auxiliary Z, the primary Z, and a decision from 0 to 2."""

    @property
    def utility(self) -> Measure: ...

    @property
    def metrics(self) -> Metrics:
        """Operating characteristics in a scenario. They include `power`, and `benefit`: whether there is one."""

    @property
    def headline(self) -> Metrics:
        """Those of them by which designs are compared, without the work of the others."""

    @property
    def prior_metrics(self) -> Metrics:
        """Averages over the prior. They include `utility`."""

    def measure(self, metric: Metric) -> Measure:
        """One of the metrics that a constraint can limit, without the work of the others."""

    def stated(self, method: str) -> Choice:
        """The method with the parameters that the study gives."""

    def axes(self, method: str) -> dict[str, tuple[float, ...]]:
        """The values to try for each of the method's parameters that the study leaves open."""

    def comparator(self, method: str, chosen: Choice) -> Choice:
        """The method as it is simulated beside the `chosen` rule."""

    def borrows(self, choice: Choice) -> bool:
        """Whether the auxiliary outcome can change one of the choice's decisions."""

    def floor(self, choice: Choice) -> Choice | None:
        """A rule whose power this one has at least, whatever the effect on the auxiliary outcome; if there is one."""

    def assessor(self, contest: Contest, engine: Engine, entrant: Entrant) -> Assessor: ...

    def shares_level(self, comparator: str) -> bool:
        """Whether calibration lowers this comparator's level too."""

    def own_level(self, comparator: str) -> bool:
        """Whether this comparator is calibrated by itself, where the others have the rule's level or α."""

    def test_of(self, choice: Choice) -> Choice:
        """The part of a choice that decides its type I error."""

    def rule(self, choice: Choice) -> Procedure: ...

    def sketch(self, choice: Choice) -> Procedure:
        """The rule, or a quicker one that acts nearly as it does, by which many candidates are ranked."""

    def bounds(self, choice: Choice) -> list[float]:
        """The efficacy bounds at the planned looks; none where a rule is more than its bounds."""

    def boundaries(self, pair: Pair, choice: Choice) -> list[Boundary]:
        """Every limit that the choice puts on a Z."""

    def cautions(self, pair: Pair, choice: Choice) -> Iterator[str]:
        """What in the plan of the trial a user may not have meant."""

    def described(self, choice: Choice) -> Keys:
        """Everything that the choice's decisions depend on, for a locked design."""
