"""Ways to put a table in front of the reader."""

import pyreadstat
import pytest

from auxtrial._errors import InputError
from auxtrial._outcomes.binary.outcome import Binary
from auxtrial._outcomes.reading import read_patients
from auxtrial._outcomes.time_to_event.outcome import TimeToEvent
from auxtrial._tables.data import DataSettings

RATES = Binary.both("binary", "Primary", "Auxiliary")
TIMES = TimeToEvent.both("time-to-event", "Primary", "Auxiliary")

_WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "xpt": pyreadstat.write_xport,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
}


@pytest.fixture
def write(tmp_path):
    """Saves text, bytes or a frame, in the format that the name implies."""

    def saved(content, name="patients.csv", **options):
        path = tmp_path / name
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            _WRITERS[path.suffix[1:]](content, str(path), **options)
        return path

    return saved


@pytest.fixture
def binary(write):
    """Reads a source, or a CSV file's content, with keywords as the settings."""

    def read(source, subgroups=(), past=False, **keys):
        source = write(source) if isinstance(source, str | bytes) else source
        return read_patients(source, DataSettings(**keys), RATES, None, subgroups, past=past)

    return read


@pytest.fixture
def survival(write):
    def read(source, unit="days", stratified=False, past=False, **keys):
        source = write(source) if isinstance(source, str | bytes) else source
        return read_patients(source, DataSettings(**keys), TIMES, unit, (), stratified, past)

    return read


@pytest.fixture
def refusal():
    """Checks that reading is refused with all the `words`."""

    def check(words, read, *arguments, **keys):
        with pytest.raises(InputError) as caught:
            read(*arguments, **keys)
        assert [word for word in words if word not in str(caught.value)] == [], str(caught.value)

    return check
