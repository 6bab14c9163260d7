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
        "time_utc,fluid_pressure\n2026-01-04T11:30:11.5Z,101325\n",
    ],
)
def test_each_spelling_gives_the_same_reading(tmp_path, text):
    (tmp_path / "log").write_text(text)
    assert read_pressures(str(tmp_path / "log")) == [(1767526211.5, 101_325)]


def test_hectopascals_under_pascals_are_named(tmp_path):
    (tmp_path / "log").write_text("time_s,pressure_pa\n1767526211,1013.25\n")
    with pytest.raises(InputError, match=r"line 2.*pressure_hpa"):
        read_pressures(str(tmp_path / "log"))
