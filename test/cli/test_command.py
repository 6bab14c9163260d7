"""``leo-doppler solve`` as a user runs it, and the settings behind its flags."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from recordings import recording

from leo_doppler_nav import InputError, Measurements, Settings
from leo_doppler_nav.cli.main import main


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene") / "scene"
    assert main(["simulate", str(folder), "--place", "-34.7,138.7,80"]) == 0
    return [str(folder / "doppler.csv"), "--orbits", str(next(folder.glob("orbits.*")))]


def test_json_has_every_promised_key(files, capsys):
    assert main(["solve", *files, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (answer["verdict"], answer["alternatives"]) == ("certified", [])
    assert (answer["latitude_deg"], answer["longitude_deg"]) == pytest.approx(
        (-34.7, 138.7), abs=0.3
    )
    assert np.shape(answer["covariance_enu_m2"]) == (3, 3)
    assert {"reason", "height_m", "ecef_m", "clock_offset_mps", "solve_time_s"} < set(answer)
    assert {"measurements_used", "measurements_rejected"} < set(answer)
    assert {"cost", "lower_bound", "gap", "scope"} < set(answer["certificate"])
    assert {"value", "eigenvalue_ratio", "spread_m", "tight", "iterations"} < set(
        answer["relaxation"]
    )


def test_the_summary_the_report_and_a_southern_start(files, capsys, tmp_path):
    page = tmp_path / "fix.html"
    flags = ["--method", "dl", "--initial", "-34,138,0", "--report", str(page)]
    assert main(["solve", *files, *flags]) == 1
    out = capsys.readouterr().out
    assert out.startswith("UNCERTIFIED")
    assert "best guess   -34." in out
    assert "doppler.csv" in page.read_text()


def test_the_summary_is_short_and_names_a_weak_antenna(files, capsys, tmp_path):
    def labels(*words):
        assert main(["solve", *words]) == 0
        return re.findall(r"^  (\S.{11})", capsys.readouterr().out, re.MULTILINE)

    plain = [label.strip() for label in labels(*files)]
    assert plain == ["position", "1σ", "protection", "certificate", "to improve"]
    assert {"SDP", "satellites", *plain} < {each.strip() for each in labels(*files, "--verbose")}

    lines = Path(files[0]).read_text().splitlines(keepends=True)
    (tmp_path / "few.csv").write_text("".join(lines[::9]))
    main(["solve", str(tmp_path / "few.csv"), *files[1:]])
    assert "warning      Weak signal." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--sigma-mps", "nan"], "sigma_mps is nan"),
        (["--height-sigma-m", "0"], "from 0.01"),
        (["--initial", "138,-34,0"], "latitude"),
        (["--orbits", "no-such.tle"], "no-such.tle"),
    ],
)
def test_bad_input_is_status_2_with_a_message_alone(files, capsys, flags, words):
    assert main(["solve", *files, *flags]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert words in err


def test_the_papers_file_as_it_is_in_a_process_with_no_ros():
    code = (
        "import sys; from leo_doppler_nav.cli.main import main; status = main(sys.argv[1:]); "
        "sys.exit(9 if 'rclpy' in sys.modules else status)"
    )
    words = ["solve", str(recording("paper-iridium/Iridium.csv")), "--profile", "paper"]
    done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "position     22.3045" in done.stdout
    assert "warning" not in done.stdout


def test_help_loads_no_numerical_library():
    code = (
        "import sys, atexit; atexit.register(lambda: print('numpy' in sys.modules)); "
        "from leo_doppler_nav.cli.main import main; main(['--help'])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "reproduce" in done.stdout
    assert done.stdout.endswith("False\n")


@pytest.mark.parametrize(
    "bad", [{"profile": "fast"}, {"max_cubes": 1.5}, {"troposphere": 1}, {"initial": (1, 2)}]
)
def test_settings_name_what_is_wrong(bad):
    with pytest.raises(InputError, match=f"{next(iter(bad))} is .*; set it to"):
        Settings(**bad)


@pytest.mark.parametrize("bad", [{"time_s": [1, 2, 3]}, {"norad_id": 1.5}, {"sigma_hz": "low"}])
def test_measurements_name_what_is_wrong(bad):
    with pytest.raises(InputError, match=f"Measurements.{next(iter(bad))}"):
        Measurements(**{"time_s": [0, 1], "doppler_hz": [5, 4], "carrier_hz": 1e9, **bad})
