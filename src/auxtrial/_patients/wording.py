"""What a column's name or label suggests that its 1 means. A suggestion only ever leads to a question."""

from __future__ import annotations

import re
from collections.abc import Iterator

from auxtrial._files.cells import Labelled, column_key, label_key, plain_value, tidy
from auxtrial._files.column import Column

_HARM = (
    r"\w*(death|dead|dth|mortal|relaps|progress|recurr|fail|fatal|deceas)\w*|(has|is)?died|dies?|dying|mort"
    r"|(os|[dper]fs|any|has|had)?(events?|evn?t)(fl|fn|flag|ind)?|prog|progfl|pd|recur|expired|worse\w*|poor"
    r"|bad|unfavou?rable|unsuccessful|adverse|s?aes?|dlt|tox|toxicit\w+|mace|refractory"
)
# With a word of benefit these name the illness that is treated, as in "infection cured".
_ILLNESS = re.compile(
    r"(re)?(hospitali[sz]|admi[st]|infect|bleed|stroke|exacerbat|complicat|metasta|reject|infarct|fractur"
    r"|seizure|thrombo|intubat|amputat|withdr[ae]w|discontinu|dropout|pancreatitis|sepsis)\w*|mi|vte"
    r"|status|vital|cnsr|cens(or\w*)?"
)
_RECOVERY = r"(respon|remi[st]|recover|improv|success|resol|heal(ed|ing)|discharg|favou?rable)\w*|resp|cured?"
_LIFE = r"alive|living|surviv(ed|ors?|ing)"
_CENSORING = re.compile(r"\w*(cnsr|censor)\w*|(os|[dper]fs)?cens(?!us|e)\w*|ongoing")
_NEGATIONS = {"no", "not", "without", "never", "freedom", "absence"}
_CONTROL = re.compile(
    r"(control|placebo|standard|observation|usual care|sham|vehicle|comparator|untreated|no treatment"
    r"|best supportive|(pbo|soc|bsc|obs|ctrl)\b)"
)
_EXPERIMENTAL = re.compile(r"(experimental|intervention|treated|treatment|active|drug)( arm| group)?")
_LEGEND = re.compile(r"(?<![\w.])([01]) ?(?:=|:|if ) ?([^,;)\d=]+)|([a-z][a-z -]*?) ?= ?([01])(?![\w.])")


def sounds_bad(text: str) -> bool:
    """Whether yes to this is a bad result, or could well be: "relapse" and "no response", not "relapse-free"."""
    words = list(_words(text))
    recovers = any(re.fullmatch(_RECOVERY, word) and not negated for word, negated in words)
    return any(
        re.fullmatch(f"{_RECOVERY}|{_LIFE}" if negated else _HARM, word)
        or (_ILLNESS.fullmatch(word) and not negated and not recovers)
        for word, negated in words
    )


def sounds_good(text: str) -> bool:
    return not sounds_bad(text) and any(
        re.fullmatch(_HARM if negated else f"{_RECOVERY}|{_LIFE}", word) for word, negated in _words(text)
    )


def sounds_like_recovery(text: str) -> bool:
    return any(re.fullmatch(_RECOVERY, word) and not negated for word, negated in _words(text))


def says_event(text: str) -> bool | None:
    """Whether yes to this is an event or is none, by its first word that tells. None if no word does."""
    # "Progression-free survival" names the endpoint, and says nothing of its indicator.
    for word, negated in _words(re.sub(r"(?i)[a-z]+[ _.-]?free[ _.-]?surv[a-z]*", " ", text)):
        if re.fullmatch(_HARM, word):
            return not negated
        if _CENSORING.fullmatch(word) or re.fullmatch(f"{_LIFE}|free", word):
            return negated
    return None


def sounds_like_control(text: str) -> bool:
    return bool(_CONTROL.match(column_key(text).replace("_", " ").removeprefix("is ")))


def sounds_experimental(text: str) -> bool:
    return bool(_EXPERIMENTAL.fullmatch(tidy(text)))


def stated_meanings(column: Column) -> list[tuple[int, str]]:
    """What value labels, or a variable label like "1 = dead, 0 = alive", say that 0 and 1 mean."""
    meanings = [
        (int(code), cell.label)
        for cell in column.distinct
        if isinstance(cell, Labelled) and (code := label_key(plain_value(cell))) in ("0", "1")
    ]
    for code, words, before, after in _LEGEND.findall(tidy(column.label)):
        meanings.append((int(code or after), (words or before).strip()))
    return meanings


def _words(text: str) -> Iterator[tuple[str, bool]]:
    """Each word, and whether it is negated. Names run words together, as in "NonResponder" or "death30"."""
    text = tidy(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:300]))
    text = re.sub(r"[\W\d_]+", " ", text)
    text = re.sub(r"\b(yes (or )?no|no (or )?yes|or not|no of)\b|\b(vs|versus)\b.*", " ", text)
    text = re.sub(r"\b(alive (or )?dead|dead (or )?alive)\b", "status", text)
    text = re.sub(r"\b(loss|lack) of\b", "no", text)
    text = re.sub(r"(?<=[a-z]{3})free", " free", text).replace("free of", "no").replace("free from", "no")
    text = re.sub(rf"\b(no[nt]?|un)(?=({_HARM}|{_RECOVERY}|censored)\b)", "non ", text)
    words = text.split()
    for index, word in enumerate(words):
        before = words[:index]
        yield word, bool(_NEGATIONS & set(before)) or before[-1:] == ["non"] or "free" in words[index + 1 :]
