"""A study's looks in words."""

from __future__ import annotations

from collections.abc import Sequence

from auxtrial._documents.numbers import listed
from auxtrial._models.study import Study
from auxtrial._tables.looks import When


def counted(study: Study, look: When) -> str:
    """What sets a look off, without the amount."""
    auxiliary = study.auxiliary
    what = {
        "primary": study.primary.information_name,
        "auxiliary": f"{auxiliary.information_name} of “{auxiliary.name}”"
        if auxiliary.timed
        else f"results of “{auxiliary.name}”",
        "enrolled": "patients enrolled",
        "months": "months",
    }
    return what[look.by] + " in the control arm" * bool(look.arm)


def looks_in_words(
    study: Study, only: Sequence[bool] | None = None, values: Sequence[str] | None = None
) -> str:
    """Such as "100 and 200 deaths", for all looks or `only` some. Each may follow its one of `values`."""
    looks = [(n, look) for n, look in enumerate(study.timing) if only is None or only[n]]
    words = []
    for (n, look), (_, following) in zip(looks, [*looks[1:], (0, None)], strict=True):
        amount, unit = f"{look.amount:.10g}", counted(study, look)
        if look.counts_primary and study.planned[n] < look.amount:
            amount, unit = "the end,", f"with about {study.planned[n]} {unit}"
        again = (
            following
            and counted(study, following) == unit
            and study.planned[n + 1] >= following.amount * following.counts_primary
        )
        words.append(f"{values[n] + ' at ' if values else ''}{amount}{'' if again else ' ' + unit}")
    return listed(words)
