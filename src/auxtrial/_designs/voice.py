"""What a report says differently for each kind of design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol

from auxtrial._designs.timing import Moment
from auxtrial._documents.blocks import Block, Table
from auxtrial._documents.numbers import listed
from auxtrial._models.study import Study
from auxtrial._search.characteristics import Characteristics
from auxtrial._summaries.trials import Trials


class Voice(Protocol):
    """Bound to one locked design."""

    @property
    def trial(self) -> str:
        """The trial in one line."""

    @property
    def error_rate(self) -> str:
        """The name of the false positive rate that is controlled."""

    @property
    def decisions(self) -> tuple[str, tuple[str, str, str]]:
        """Where the decision map applies, and the names of its three decisions."""

    def rule(self) -> str:
        """The rule in plain words."""

    def moments(self) -> Sequence[Moment]:
        """Every look, the last included."""

    def in_rpact(self) -> str | None:
        """The R call that gives the same efficacy bounds, if there is one."""

    def utility(self) -> str:
        """The utility in plain words."""

    def definition(self) -> Sequence[Block]:
        """The rule in full: its formulas or its bounds."""

    def overview(self, scenarios: Mapping[str, Characteristics]) -> Table:
        """The main operating characteristics."""

    def details(self, scenarios: Mapping[str, Characteristics]) -> Sequence[Table]:
        """The others, by subgroup or by look."""

    def examples(self, batches: Mapping[str, Trials]) -> Table:
        """A few simulated trials with the rule's decisions."""

    def analysis_plan(self) -> str:
        """A paragraph for the statistical analysis plan."""

    def limitations(self) -> Sequence[str]: ...


HARM_SIDE = (
    "The bounds for harm mirror those for benefit, and the worst case is searched on the side of benefit alone. With "
    "unequal arms or a margin, a false finding of harm can be a little likelier than α/2."
)


def in_strata(study: Study) -> str:
    """How randomization is stratified, as the end of a sentence."""
    return (
        f", within the strata {listed([f'“{name}”' for name in study.strata])}"
        if study.strata and study.trial.randomization == "blocks"
        else ""
    )
