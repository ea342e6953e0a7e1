"""What trials have and auxtrial lacks. A key that asks for one of these is not taken for a misspelling."""

from __future__ import annotations

import re

# A pattern for the words of a key or of a value, and what it asks for.
_WISHES = (
    (r"co.?primar|primar(y.?2|ies)|(second|dual|two).primary", "two primary outcomes"),
    (r"secondary|hierarch|gatekeep", "tests of secondary outcomes"),
    (r"auxiliar(y.?2|ies)|second.auxiliary", "more than one auxiliary outcome"),
    (r"cluster|^icc$", "cluster randomization"),
    (r"cross.?over|switch", "crossover"),
    (r"factorial", "factorial designs"),
    (r"equivalence", "tests of equivalence"),
    (r"(?<!non)(?<!non.)binding", "binding futility"),
    (r"beta.spend", "beta spending"),
    (r"re.?estimat|promising", "re-estimation of the size, other than by selection.max_patients"),
    (r"adaptive.random|response.adaptive|minimi[sz]ation", "adaptive randomization"),
    (
        r"ordinal|^counts?$|poisson|negative.binomial|recurrent",
        "ordinal outcomes, counts and recurrent events",
    ),
    (r"competing", "competing risks"),
    (r"mmrm|repeated.measure|longitudinal|imput", "models of repeated measures, and imputation"),
    (
        r"rmst|restricted.mean|fleming.harrington|max.?combo|weighted.log",
        "other tests of times than the log-rank test",
    ),
)


def unsupported(word: str) -> str | None:
    """A sentence that refuses what `word` asks for, if that is a known wish."""
    wish = next((wish for pattern, wish in _WISHES if re.search(pattern, word.lower())), None)
    return wish and f"auxtrial does not support {wish}."
