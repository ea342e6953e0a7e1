"""What older releases of the parsers misread in silence. `.ci/run` runs these at the lowest versions allowed."""

import struct
from pathlib import Path

from conftest import DATA

# In made_up.sas7bdat: the subheader of row sizes, and the page that holds the four rows of 63 bytes.
ROW_SIZES, PAGE, ROWS_END = 11_480, 12_288, 12_288 + 40 + 4 * 63


def test_a_sas_observation_marked_as_deleted_is_no_patient(survival, write):
    """SAS deletes in place: the row stays, and a bit for it is set in a map after the page's last row."""
    content = bytearray(Path(__file__).with_name("made_up.sas7bdat").read_bytes())
    struct.pack_into("<Q", content, ROW_SIZES + 56, 1)  # The number of deleted rows.
    struct.pack_into("<H", content, PAGE + 32, 0x180)  # The page's type: data, with deletions.
    content[ROWS_END] = 0b0100_0000  # The second row, whose time is 100 days.
    patients = survival(
        write(bytes(content), "edited.sas7bdat"), control="Placebo", experimental="Médicament"
    )
    assert patients.reading.rows == 3
    assert sorted(patients.primary) == [10, 30, 31]


def test_merged_outcomes_are_not_read_as_pending(binary, refusal):
    refusal(["primary", "#MERGED"], binary, DATA / "faults" / "labels" / "merged.xlsx")
