"""The file of a receiver's track, as spreadsheets and scripts write it."""

import pytest

from leo_doppler_nav import InputError
from leo_doppler_nav.formats.track_file import read_track

TRACK = "time,lat,lon,alt\n1600000000,48.5,11.25,500\n{}2020-09-13T12:26:41Z,48.75,11.5,510\n"


def read(tmp_path, text):
    (tmp_path / "track.csv").write_text(text)
    return [fix[:4] for fix in read_track(str(tmp_path / "track.csv"))]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("between", ["", ",,,\n", "# a note\n"])
def test_delimiters_and_lines_without_data_change_nothing(tmp_path, delimiter, between):
    text = TRACK.format(between).replace(",", delimiter)
    assert read(tmp_path, text) == [(1.6e9, 48.5, 11.25, 500), (1.6e9 + 1, 48.75, 11.5, 510)]


@pytest.mark.parametrize(
    "row", ["#VALUE!,48,11,500\n", "1600000000,48,11\n", "1600000000,98,1,5\n"]
)
def test_a_damaged_row_is_named(tmp_path, row):
    with pytest.raises(InputError, match="line 3"):
        read(tmp_path, TRACK.format(row))
