"""Each source of the geoid, against NGA's test points and the libraries that own the files."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from leo_doppler_nav.orbits import geoid

GTX = Path("/usr/share/proj/egm96_15.gtx")
# The test points that NGA publishes with EGM96's interpolation program.
NGA = np.array(
    [
        (38.628155, 269.779155, -31.628),
        (-14.621217, 305.021114, -2.969),
        (46.874319, 102.448729, -43.575),
        (-23.617446, 133.874712, 15.871),
        (38.625473, 359.9995, 50.066),
        (-0.466744, 0.0023, 17.329),
    ]
)
RANDOM = np.random.default_rng(0).uniform((-1, -180), (1, 180), (500, 2))
LATITUDES = np.r_[np.degrees(np.arcsin(RANDOM[:, 0])), 90, -90, 5, 5, 5]
LONGITUDES = np.r_[RANDOM[:, 1], 0, 0, 180, -180, -1e-14]


@pytest.fixture(autouse=True)
def bare_machine(monkeypatch):
    monkeypatch.setattr(geoid, "_SHARED", ())
    monkeypatch.setattr(geoid, "find_spec", lambda name: None)
    for name in ("PROJ_DATA", "GEOGRAPHICLIB_DATA"):
        monkeypatch.delenv(name, raising=False)
    geoid._model.cache_clear()
    yield
    geoid._model.cache_clear()


@pytest.fixture
def proj(monkeypatch):
    if not GTX.exists():
        pytest.skip("needs Debian's proj-data")
    monkeypatch.setenv("PROJ_DATA", str(GTX.parent))


def asked(command, rows):
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    text = "".join(" ".join(f"{value:.9f}" for value in row) + "\n" for row in rows)
    run = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
    return np.loadtxt(run.stdout.splitlines())


def test_projs_grid_gives_ngas_values_and_projs_own(proj):
    assert geoid.available() and geoid.sigma_m() < 2
    assert geoid.undulation_m(NGA[:, 0], NGA[:, 1]) == pytest.approx(NGA[:, 2], abs=0.1)
    command = ["cct", "+proj=vgridshift", f"+grids={GTX}", "+multiplier=1"]
    theirs = asked(command, [(x, y, 0, 0) for y, x in zip(LATITUDES, LONGITUDES, strict=True)])
    assert geoid.undulation_m(LATITUDES, LONGITUDES) == pytest.approx(theirs[:, 2], abs=1e-3)


def test_geographiclibs_file_is_read_as_geographiclib_reads_it(monkeypatch, tmp_path):
    (tmp_path / "geoids").mkdir()
    header = b"P5\n# Description a test\n# Offset -108\n# Scale 0.003\n# Origin 90N 0E\n"
    cells = np.random.default_rng(1).integers(0, 65536, (19, 36)).astype(">u2")
    (tmp_path / "geoids/egm96-5.pgm").write_bytes(header + b"36  19\n65535\n" + cells.tobytes())
    monkeypatch.setenv("GEOGRAPHICLIB_DATA", str(tmp_path))
    theirs_m = asked(["GeoidEval", "-n", "egm96-5", "-l"], zip(LATITUDES, LONGITUDES, strict=True))
    assert geoid.undulation_m(LATITUDES, LONGITUDES) == pytest.approx(theirs_m, abs=1e-3)


def test_rtklibs_grid_and_no_grid_are_within_their_sigmas(proj, monkeypatch):
    pytest.importorskip("pyrtklib")
    fine_m = geoid.undulation_m(LATITUDES, LONGITUDES)
    monkeypatch.delenv("PROJ_DATA")
    geoid._model.cache_clear()
    assert not geoid.available() and not geoid.undulation_m(LATITUDES, LONGITUDES).any()
    assert np.sqrt(np.mean(fine_m**2)) == pytest.approx(geoid.sigma_m(), rel=0.1)
    monkeypatch.setattr(geoid, "find_spec", lambda name: True)
    geoid._model.cache_clear()
    error_m = geoid.undulation_m(LATITUDES, LONGITUDES) - fine_m
    assert geoid.available() and 0 < np.sqrt(np.mean(error_m**2)) < geoid.sigma_m() / 2
    assert np.abs(error_m[-5:]).max() < 0.1


def test_shapes_broadcast_and_a_point_that_is_not_finite_gives_nan(proj):
    assert geoid.undulation_m(0, 0).shape == () and geoid.undulation_m([], []).shape == (0,)
    values_m = geoid.undulation_m([[0.0], [np.nan]], [0.0, 720.0, np.inf])
    assert np.isnan(values_m).tolist() == [[False, False, True], [True] * 3]
    assert values_m[0, 0] == values_m[0, 1] == pytest.approx(17.16, abs=0.01)


@pytest.mark.parametrize("length", [0, 30, 5000])
def test_a_damaged_file_is_named_and_passed_over(proj, monkeypatch, tmp_path, caplog, length):
    (tmp_path / GTX.name).write_bytes(GTX.read_bytes()[:length])
    monkeypatch.setenv("PROJ_DATA", f"{tmp_path}:{GTX.parent}")
    assert geoid.undulation_m(0, 0) == pytest.approx(17.16, abs=0.01)
    assert f"{tmp_path / GTX.name} is damaged" in caplog.text
