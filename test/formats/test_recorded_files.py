"""STRF files, the flags that label files, and real recordings as their tools wrote them."""

import argparse

import numpy as np
import pytest
from recordings import recording

from leo_doppler_nav import InputError, read_measurements, read_orbits, solve
from leo_doppler_nav.cli import inputs

STRF = "61157.500000\t 437185400.000\t   0.002\t8650\n61157.500125 437184900.5 12.500000 8650\n"


def load(*words):
    parser = argparse.ArgumentParser()
    inputs.add_arguments(parser)
    return inputs.load(parser.parse_args([str(word) for word in words]))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "a_437.174.dat").write_text(STRF)
    (tmp_path / "b_437.151.dat").write_text(STRF.replace("43718", "43716"))
    return tmp_path


def test_each_strf_file_gets_its_satellite_and_carrier(folder):
    measurements, _ = load(
        folder,
        *["--satellite", "*437.17*=44830", "--satellite", "44832"],
        *["--carrier-hz", "a_437.174.dat=437.175e6", "--carrier-hz", "b_*=437150000"],
    )
    np.testing.assert_allclose(measurements.time_s - 1_777_291_200, [0, 10.8] * 2, atol=1e-6)
    assert measurements.doppler_hz.tolist() == [10_400, 9900.5, 15_400, 14_900.5]
    assert measurements.carrier_hz.tolist() == [437.175e6] * 2 + [437.15e6] * 2
    assert measurements.norad_id.tolist() == [44830] * 2 + [44832] * 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "a_437.174.dat: .*--carrier-hz.*near 43718"),
        (["--carrier-hz", "a_*=437175000"], "b_437.151.dat: .*--carrier-hz"),
        (["--carrier-hz", "437.175"], "not a radio frequency in Hz"),
        (["--carrier-hz", "145.88e6"], "line 1: .*too large"),
        (["--satellite", "1", "--satellite", "2"], "two values"),
        (["--satellite", "c*=1"], "matches none"),
        (["--satellite", "a*=1", "--satellite", "*.dat=2"], "patterns for 1 and 2"),
        (["--satellite", "FOX"], "not a NORAD"),
        (["--start-time", "noon"], "not a time"),
        (["--orbits", "absent.tle"], "absent.tle: No such file"),
        (["-", "--orbits", "-"], "given for two inputs"),
    ],
)
def test_bad_flags(folder, words, cause):
    with pytest.raises(InputError, match=cause):
        load(folder, *words)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (STRF.replace("8650", "4171"), "c.dat, line 1: .*site 4171.*a_437.174.dat, line 1.*8650"),
        (STRF + STRF.replace("8650", "4171"), "c.dat, line 3: .*site 4171"),
        ("# mjd freq flux site\n" + STRF.replace("8650", "4171"), "c.dat, line 2: .*site 4171"),
        (STRF.replace("8650", "8650 9999"), "c.dat, line 1: .*radar"),
    ],
)
def test_strf_from_another_site_or_a_radar_is_refused(folder, text, cause):
    (folder / "c.dat").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_measurements(folder, carrier_hz=437.175e6)


def test_strf_cut_anywhere_in_its_last_line(tmp_path, caplog):
    for cut in range(2, len(STRF.splitlines()[1])):
        caplog.clear()
        (tmp_path / "f").write_text(STRF[:-cut])
        assert read_measurements(tmp_path / "f", carrier_hz=437.175e6).doppler_hz.tolist() == [
            10_400
        ]
        assert "line 2" in caplog.text


def test_real_strf_files_give_the_fix_of_their_table():
    measurements, catalog = load(
        recording("strf-australia/as-recorded"),
        *["--orbits", recording("strf-australia/orbits.tle")],
        *["--satellite", "*437.17*=44830", "--carrier-hz", "*437.17*=437175000"],
        *["--satellite", "44832", "--carrier-hz", "437150000"],
    )
    table = read_measurements(recording("strf-australia/doppler.csv"))
    fixes_m = [np.array(solve(each, catalog).ecef_m) for each in (measurements, table)]
    assert len(measurements) == len(table) and np.linalg.norm(fixes_m[0] - fixes_m[1]) < 1


@pytest.mark.parametrize("name", ["as-recorded.csv", "as-recorded-untrimmed.csv"])
def test_fox_as_recorded_holds_the_measurements_of_its_table(name):
    measurements, _ = load(
        recording(f"fox-1d/{name}"), "--satellite", 43137, "--carrier-hz", 145_880_000
    )
    table = read_measurements(recording("fox-1d/doppler.csv"))
    measurements = measurements[np.isin(measurements.time_s, table.time_s)]
    np.testing.assert_allclose(
        measurements.range_rate_mps, table.range_rate_mps, rtol=0, atol=0.002
    )
    assert measurements.norad_id.tolist() == table.norad_id.tolist()


def test_papers_table_is_read_in_minutes_and_without_its_truth(tmp_path):
    path = recording("paper-iridium/Iridium.csv")
    written = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(9))
    header, *lines = path.read_text().splitlines()
    spoilt = [",".join(line.split(",")[:9] + ["x"] * 4) for line in lines]
    (tmp_path / "f").write_text("\n".join([header, *spoilt]))
    for measurements in map(read_measurements, (path, tmp_path / "f")):
        columns = [measurements.time_s / 60, measurements.norad_id, measurements.doppler_hz]
        columns += [measurements.satellite_position_m, measurements.satellite_velocity_mps]
        np.testing.assert_allclose(np.column_stack(columns), written, rtol=1e-14)
        assert set(measurements.carrier_hz) == {1_626_270_833}


def test_measurements_given_as_orbits_are_refused(folder):
    with pytest.raises(InputError, match=r"no orbital elements \(it starts '61157"):
        read_orbits(folder / "a_437.174.dat")
