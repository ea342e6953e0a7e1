"""The `[data]` and `[past_trial]` tables: how a patient file is to be read."""

from __future__ import annotations

from auxtrial._study.fields import Table


class DataSettings(Table):
    """The user's column names, labels and codes."""

    arm: str = "arm"
    control: str | int | None = None
    experimental: str | int | None = None
    subgroup: str = "subgroup"
    primary: str = "primary"
    auxiliary: str = "auxiliary"


class PastTrial(DataSettings):
    """A past trial whose control arm is resampled. Keys left out come from `[data]`."""

    file: str
    sha256: str | None = None
