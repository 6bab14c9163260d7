"""Tables and STRF files as numerical tools write them, and files of other formats."""

import io
import tarfile
import wave
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from leo_doppler_nav import InputError, read_measurements, read_orbits

INPUTS = Path(__file__).with_name("inputs")
CARRIER_HZ = 1_626_270_833
RANDOM = np.random.default_rng(0)
TIME_S = 1_769_684_454 + np.cumsum(RANDOM.uniform(1, 5, 60))
DOPPLER_HZ = RANDOM.uniform(-35e3, 35e3, 60)
IDS, TRACKS = np.tile([41917, 41, 0], 20), np.tile([2, 0, -1], 20)
DAYS = {"mjd": 40_587, "jd": 2_440_587.5, "datenum": 719_529}


@pytest.fixture
def saved(tmp_path):
    def read(fmt="%.18e", delimiter=",", names_by=",", **changes):
        columns = {"time": TIME_S, "norad_id": IDS, "frequency_hz": CARRIER_HZ + DOPPLER_HZ}
        columns |= {"carrier_hz": np.full(60, CARRIER_HZ), "track": TRACKS} | changes
        if isinstance(fmt, dict):
            fmt = [fmt.get(name, "%.18e") for name in columns]
        table = np.column_stack(list(columns.values()))
        np.savetxt(tmp_path / "f", table, fmt, delimiter, header=names_by.join(columns))
        return read_measurements(tmp_path / "f")

    return read


def assert_whole(found, tolerance_s=1e-3):
    np.testing.assert_allclose(found.time_s, TIME_S, rtol=0, atol=tolerance_s)
    np.testing.assert_allclose(found.doppler_hz, DOPPLER_HZ, rtol=0, atol=1e-3)


@pytest.mark.parametrize("fmt", ["%.18e", "%.15E", "%.3f", "%f", "%.17g", "%25.16e"])
@pytest.mark.parametrize("delimiters", [",,", "  ", " ,", ", ", "\t,"])
def test_savetxt_in_full(saved, caplog, fmt, delimiters):
    assert_whole(found := saved(fmt, *delimiters))
    assert found.norad_id.tolist() == IDS.tolist()
    assert found.track_id.tolist() == np.maximum(TRACKS, 0).tolist()
    assert not caplog.text


@pytest.mark.parametrize("name", DAYS)
def test_days(saved, name):
    assert_whole(saved(time=TIME_S / 86_400 + DAYS[name]))


def through(fmt, values):
    """Rounded by one tool, to be written in full by the next."""
    return np.float32(values) if fmt == "single" else [float(fmt % each) for each in values]


@pytest.mark.parametrize("fmt", ["%g", "%.2E", "%.7e", "single"])
@pytest.mark.parametrize("name", ["unix", *DAYS])
def test_lost_digits_of_times_are_named_however_spelt(saved, name, fmt):
    time = TIME_S if name == "unix" else TIME_S / 86_400 + DAYS[name]
    for arguments in [{"time": through(fmt, time)}, {"time": time, "fmt": {"time": fmt}}]:
        if arguments.get("fmt") != {"time": "single"}:
            with pytest.raises(InputError, match=r"line 2: .*times have lost digits"):
                saved(**arguments)


@pytest.mark.parametrize("step_s", [10, 60, 100])
def test_sampling_on_a_coarse_grid_is_no_loss(saved, caplog, step_s):
    saved(time=1_769_684_400 + step_s * (np.arange(60) // 3))
    assert not caplog.text


@pytest.mark.parametrize("spelling", ["%g", "%.5E", "%.0f", "%.18e"])
def test_lost_digits_of_frequencies_are_named_however_spelt(saved, spelling):
    rounded_hz = through("%g", CARRIER_HZ + DOPPLER_HZ)
    with pytest.raises(InputError, match=r"line 2: .*lost digits.*10,000 Hz"):
        saved({"frequency_hz": spelling}, frequency_hz=rounded_hz)
    assert_whole(saved({"frequency_hz": spelling}, frequency_hz=rounded_hz, doppler=DOPPLER_HZ))


def test_coarse_frequencies_get_a_warning_unless_they_may_be_bins(saved, caplog):
    saved("%.3f", frequency_hz=np.round(CARRIER_HZ + DOPPLER_HZ, -2))
    assert not caplog.text
    saved({"frequency_hz": "%.7e"})
    saved(frequency_hz=through("single", CARRIER_HZ + DOPPLER_HZ))
    assert "rounded to 100 Hz" in caplog.text and "rounded to 128 Hz" in caplog.text


def test_satellite_number_that_lost_digits_is_not_another_satellite(saved):
    with pytest.raises(InputError, match="lost its last digits"):
        saved({"norad_id": "%.3e"}, norad_id=np.full(60, 41917))


def test_samples():
    for name in ("table_float_ids.csv", "table_datenum.csv", "strf_integer_flux.dat"):
        found = read_measurements(INPUTS / name, carrier_hz=CARRIER_HZ, satellite=90031)
        assert (len(found), found.norad_id[0]) == (30, 90031)
        assert found.time_s[0] == pytest.approx(1_769_684_454.837, abs=0.05)
        assert found.doppler_hz[0] == pytest.approx(11_419.7, abs=0.05)
    with pytest.raises(InputError, match="lost digits"):
        read_measurements(INPUTS / "table_lowercase_e.csv")


@pytest.mark.parametrize(
    "line",
    [
        "61157.500125 437184900 12 8650",
        "61157.500125 4.371849e+08 1.2e-05 8650 0",
        "61157.500125\t437184900.\t-3\t0042 # weak",
        "6.115750012500000000e+04 4.371849000000e+08 1.0e+00 8.650000000000000000e+03",
        "26/04/27 12:00:10.8\t 437184900.000\t   0.002\t8650",
    ],
)
def test_strf_as_rffit_and_numpy_read_it(tmp_path, line):
    (tmp_path / "pass.dat").write_text(line + "\n")
    (tmp_path / "out.dat").touch()
    found = read_measurements(tmp_path, carrier_hz=437.175e6)
    assert found.time_s[0] == pytest.approx(1_777_291_210.8, abs=1e-5)
    assert found.doppler_hz.tolist() == [9900]


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def sound(file):
    with wave.open(file, "wb") as out:
        out.setparams((2, 2, 48_000, 0, "NONE", ""))


def archive(file):
    with tarfile.open(fileobj=file, mode="w:gz") as out:
        out.add(INPUTS / "orbits.tle", "orbits.tle")


FOREIGN = {
    "ROS 1 bag.*rosbags-convert --src": b"#ROSBAG V2.0\nE\0\0\0",
    "MATLAB .mat file.*writetable": written(lambda file: savemat(file, {"t": TIME_S})),
    "numpy .npy file": written(lambda file: np.save(file, TIME_S)),
    "audio or I/Q": written(sound),
    "tar archive": written(archive),
    "spectrogram of STRF.*rfplot": b"HEADER\nUTC_START    2026-04-27T12:00:00.000\n\0\0",
    "Git LFS": b"version https://git-lfs.github.com/spec/v1\noid sha256:00\n",
    "SigMF": b'{\n "global": {"core:datatype": "cf32_le"}}',
}


@pytest.mark.parametrize("reader", [read_measurements, read_orbits])
@pytest.mark.parametrize("cause", FOREIGN)
def test_other_format_is_named(tmp_path, reader, cause):
    (tmp_path / "f").write_bytes(FOREIGN[cause])
    with pytest.raises(InputError, match=cause):
        reader(tmp_path / "f")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("#\n" * 1001 + "time,doppler\n1,2\n", "line 1002: the header is beyond .*1,000 lines"),
        ("note\n" * 3000 + "time,doppler\n1,2\n", "line 3001: the header is beyond"),
        ("\n" * 1001 + "61157.5 437184900 1 1\n", "line 1002: the data start beyond"),
        ('{"time": 1, "doppler": 2}\n' * 3, "this is JSON.*CSV"),
        ("[" + '{"time": 1, "doppler": 2},' * 9000, "this is JSON.*CSV"),
        (
            "   1.7696845e+09   4.1917000e+04   1.1419700e+04\n",
            "numbers with no header.*lost digits",
        ),
    ],
    ids=range(6),
)
def test_refusal_names_the_real_cause(tmp_path, text, cause):
    (tmp_path / "f").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_measurements(tmp_path / "f")
