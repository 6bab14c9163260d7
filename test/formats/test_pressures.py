"""A barometer's log."""

import pytest

from leo_doppler_nav import InputError
from leo_doppler_nav.formats.pressures import read_pressures


@pytest.mark.parametrize(
    "text",
    [
        "time_s,pressure_pa\n1767526211.5,101325\n1767526212,n/a\n",
        "Time (s);Pressure (hPa)\n1767526211,5;1013,25\n",
        "timestamp,pressure_mbar\n1767526211500,1013.25\n",
        "TimeUS,timestamp,Press\n1260000000,1767526211.5,101325\n1261000000,1767526212,\n",
        "date,utc,pressure\n,,kPa\n2026-01-04,11:30:11.5,101.325\n",
        "time_utc,fluid_pressure\n2026-01-04T11:30:11.5Z,101325\n",
    ],
)
def test_each_spelling_gives_the_same_reading(tmp_path, text):
    (tmp_path / "log").write_text(text)
    assert read_pressures(str(tmp_path / "log")) == [(1767526211.5, 101_325)]


def test_a_time_since_boot_is_no_date(tmp_path):
    rows = [f"{1_260_000_000 + 100_000 * k},101325\n" for k in range(5)]
    (tmp_path / "log").write_text("timestamp,pressure_pa\n" + "".join(rows))
    with pytest.raises(InputError, match="not a date"):
        read_pressures(str(tmp_path / "log"))


def test_hectopascals_under_pascals_are_named(tmp_path):
    (tmp_path / "log").write_text("time_s,pressure_pa\n1767526211,1013.25\n")
    with pytest.raises(InputError, match=r"line 2.*pressure_hpa"):
        read_pressures(str(tmp_path / "log"))


@pytest.mark.parametrize("last", ["0\n", "1013", "10132", "101325,7\n", "1O1325\n"])
def test_one_bad_or_cut_reading_in_twenty_is_left_out_and_named(tmp_path, caplog, last):
    rows = [f"{1767526211 + k},101325\n" for k in range(19)]
    (tmp_path / "log").write_text(f"time_s,pressure_pa\n{''.join(rows)}1767526230,{last}")
    assert [each.pressure_pa for each in read_pressures(str(tmp_path / "log"))] == [101_325] * 19
    assert ["line 21" in each for each in caplog.messages] == [True]
