"""The writers, and ``leo-doppler simulate``."""

import json
import re
import shlex
from dataclasses import astuple, fields, replace

import numpy as np
import pytest
from recordings import ROOT, recording
from sgp4 import omm
from sgp4.api import Satrec
from sgp4.io import verify_checksum

from leo_doppler_nav import Catalog, InputError, Scenario, read_measurements, read_orbits, simulate
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.formats.writers import omm_json_text, table_text, tle_text
from leo_doppler_nav.options import options_of
from leo_doppler_nav.orbits.frames import julian_date


def test_a_table_with_every_column_reads_back(tmp_path):
    options = {"row_sigmas": True, "tracks": True, "odometry": True, "speed_mps": 10}
    scene = simulate(Scenario(unlabelled_fraction=0.3, **options))
    states = scene.catalog.states(scene.measurements.norad_id, scene.measurements.time_s)
    measurements = replace(
        scene.measurements,
        satellite_position_m=states.position_m,
        satellite_velocity_mps=states.velocity_mps,
        time_sigma_s=np.where(np.arange(len(states.position_m)) % 3, np.nan, 0.005),
    )
    (tmp_path / "measurements.csv").write_text(table_text(measurements))
    read = read_measurements(tmp_path / "measurements.csv")
    for column in fields(measurements):
        written = getattr(measurements, column.name)
        np.testing.assert_allclose(getattr(read, column.name), written, rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", ["orbcomm.tle", "alpha5.tle", "starlink_supgp.tle"])
def test_written_orbits_give_the_states_of_the_originals_in_python_sgp4(name):
    path = recording(f"catalogs/{name}")
    catalog = read_orbits(path)

    def records(text):
        lines = [line for line in text.splitlines() if line[:2] in ("1 ", "2 ")]
        return map(Satrec.twoline2rv, lines[::2], lines[1::2])

    verify_checksum(*tle_text(catalog).splitlines())
    from_omm = []
    for entry in json.loads(omm_json_text(catalog)):
        from_omm.append(Satrec())
        omm.initialize(from_omm[-1], entry)
    originals = {(r.satnum, round(r.jdsatepochF, 7)): r for r in records(path.read_text())}
    for elements, *written in zip(catalog, records(tle_text(catalog)), from_omm, strict=True):
        original = originals[elements.norad_id, round(written[0].jdsatepochF, 7)]
        when = julian_date(elements.epoch_s + 86_400)
        for record in written:
            assert record.sgp4(*when)[1] == pytest.approx(original.sgp4(*when)[1], abs=1e-4)


def test_the_written_scene_is_the_simulated_one_and_solves(tmp_path, capsys):
    folder = tmp_path / "a scene"
    flags = ["--seed", "5", "--place", "-34.7,138.7,80", "--false-burst-fraction", "0.1"]
    assert main(["simulate", str(folder), *flags]) == 0
    command = shlex.split(capsys.readouterr().out.split("leo-doppler ")[1])
    truth = json.loads((folder / "truth.json").read_text())
    assert (truth["lat_deg"], truth["lon_deg"], truth["height_m"]) == (-34.7, 138.7, 80)
    scene = simulate(Scenario(**truth["scenario"]))
    assert truth["outlier_rows"]["false_burst"] == np.flatnonzero(scene.truth.outlier).tolist()
    for read, made in zip(read_orbits(folder / "orbits.tle"), scene.catalog, strict=True):
        assert astuple(read) == pytest.approx(astuple(made), abs=1e-5)

    assert main([*command, "--json"]) == 0
    fix = json.loads(capsys.readouterr().out)
    error_m = np.linalg.norm(np.subtract(fix["ecef_m"], truth["ecef_m"]))
    assert error_m < 4 * np.sqrt(np.trace(fix["covariance_enu_m2"]))


def test_nothing_is_overwritten_unless_asked(tmp_path, capsys):
    (tmp_path / "truth.json").write_text("mine")
    assert main(["simulate", str(tmp_path)]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("truth.json", "mine")
    ]
    assert main(["simulate", str(tmp_path / "truth.json")]) == 2
    assert main(["simulate", str(tmp_path), "--overwrite"]) == 0
    assert len(list(tmp_path.iterdir())) == 3


def test_a_silent_sky_writes_nothing(tmp_path, capsys):
    flags = ["--constellation", "orbcomm", "--place", "90,0,0"]
    assert main(["simulate", str(tmp_path / "out"), *flags]) == 2
    assert "no satellite is heard" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_numbers_beyond_alpha_5_are_written_as_omm(tmp_path):
    catalog = Catalog(replace(e, norad_id=e.norad_id + 270_000_000) for e in simulate().catalog)
    with pytest.raises(InputError, match="OMM"):
        tle_text(catalog)
    (tmp_path / "given.json").write_text(omm_json_text(catalog))
    assert main(["simulate", str(tmp_path), "--orbits", str(tmp_path / "given.json")]) == 0
    assert np.array_equal(read_orbits(tmp_path / "orbits.json").norad_ids, catalog.norad_ids)


def test_the_flags_in_the_manual_and_those_of_every_option_are_in_the_help(capsys):
    with pytest.raises(SystemExit):
        main(["simulate", "--help-all"])
    known = set(re.findall(r"--[a-z0-9-]+", capsys.readouterr().out))
    named = set(re.findall(r"--[a-z][a-z0-9-]+", (ROOT / "docs" / "simulator.md").read_text()))
    named |= {f"--{name.replace('_', '-')}" for name in options_of(Scenario)}
    assert named - known == set()
