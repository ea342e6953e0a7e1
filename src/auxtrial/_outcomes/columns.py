"""What every type of outcome needs in order to read its own columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from auxtrial._arrays import Flags, Floats
from auxtrial._files.column import Column
from auxtrial._patients.cutoff import cut_times
from auxtrial._patients.follow_up import FollowUp, Times, read_follow_up
from auxtrial._patients.records import Records
from auxtrial._summaries.comparison import Sample


@dataclass
class Reader:
    """The patients who are analysed, and their times if any outcome needs them.

    in_time: the roles that are placed in time, and whether each is a time to an event. The others' times say when
        they became known, which only a cut needs.
    unit: the study's, if it has times.
    courses: filled by each time to an event, with its times in that unit and the patients whom a cut censored.
    known: filled with the patients who have each outcome read so far.
    """

    records: Records
    in_time: dict[str, bool]
    unit: str | None
    past: bool
    courses: dict[str, tuple[Times, Flags]] = field(default_factory=dict)
    known: dict[str, Flags] = field(default_factory=dict)

    @cached_property
    def follow_up(self) -> FollowUp:
        return read_follow_up(self.records, self.in_time, self.unit, self.past)

    def column(self, role: str, in_records: Callable[[], Column | None] | None = None) -> Column:
        """The one column that holds an outcome. If it is ADaM's, `in_records` chooses it; by default AVAL."""
        records, name = self.records, getattr(self.records.settings, role)
        column = records.outcome_column(role, name)
        if column is None and name == role and records.has_records(role):
            column = in_records() if in_records else records.record_column(role, "AVAL")
        column = column or records.refuse_missing(name, role)
        records.account.change(
            f"patients with no record of the {role} outcome count as pending", records.without_record(role)
        )
        return column

    def at_cutoff(self, role: str, values: Floats) -> Sample:
        """`values`, which are NaN where unknown, without those that a cut leaves pending."""
        known = ~np.isnan(values)
        if role in self.in_time:
            times, late = cut_times(self.records, self.follow_up, role)
            times.column.check(
                known & np.isnan(times.values),
                f"data.cut needs to know when this {role} outcome became known. Fill it in.",
            )
            self.records.account.change(
                f"{role} outcomes known only after the cut-off are pending", known & late
            )
            known &= ~late
        return Sample(np.where(known, values, np.nan), known)
