"""The tutorials' own commands, on the files that a radio would have given."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from recordings import ROOT

from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.formats.writers import omm_json_text
from leo_doppler_nav.orbits.catalog import Catalog
from leo_doppler_nav.orbits.geodesy import chord_m
from leo_doppler_nav.simulation.iridium_log import iridium_log_text

SITE, FIELD = (52.0, 4.4, 20.0), (51.0, 5.0, 20.0)


def run(part, capsys):
    """What each command of the Iridium part, 0, or the cubesat's, 1, prints. All must succeed."""
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8").split("## A cubesat")[part]
    printed = []
    for command in re.findall(r"^ *leo-doppler (.*)", text, re.MULTILINE):
        assert main(shlex.split(command)) == 0, command
        printed.append(capsys.readouterr().out)
    return printed


def error_m(summary, place):
    found = re.search(r"position +(\S+)°, (\S+)°", summary).groups()
    return chord_m([float(each) for each in found], place[:2])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_iridium(capsys):
    site = Scenario(place=SITE, start_utc="2026-04-27T12:00:00Z")
    field = replace(site, place=FIELD, start_utc="2026-04-27T14:00:00Z")
    first = simulate(site)
    Path("iridium.json").write_text(omm_json_text(first.catalog))
    Path("site.log").write_text(iridium_log_text(first, site))
    Path("field.log").write_text(iridium_log_text(simulate(field, first.catalog), field))
    plain, with_orbits, _, calibrated, checked = run(0, capsys)
    assert error_m(plain, SITE) < 1_000
    assert error_m(with_orbits, SITE) < 1_000
    assert error_m(calibrated, FIELD) < 1_000
    assert checked.startswith("CONSISTENT")
    assert "<svg" in Path("fix.html").read_text()


def test_a_cubesat(capsys):
    orbits = simulate(Scenario(constellation="cubesat", duration_s=60)).catalog
    one = Catalog([replace(next(iter(orbits)), norad_id=44832)])
    scene = simulate(Scenario(place=SITE, duration_s=86_400, carrier_hz=437.15e6), one)
    Path("cubesat.json").write_text(omm_json_text(one))
    Path("passes").mkdir()
    for number in np.unique(scene.truth.pass_id):
        heard = scene.measurements[scene.truth.pass_id == number]
        columns = heard.time_s / 86_400 + 40_587, heard.carrier_hz + heard.doppler_hz
        np.savetxt(f"passes/pass{number}.dat", np.transpose(columns), "%f %f 9.5 1234")
    [summary] = run(1, capsys)
    assert error_m(summary, SITE) < 10_000
