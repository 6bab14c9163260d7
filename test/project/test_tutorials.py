"""The tutorial's commands find the place at which the radio stood."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
from manual import commands, examples, run

from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.formats.writers import omm_json_text
from leo_doppler_nav.orbits.catalog import Catalog
from leo_doppler_nav.orbits.geodesy import chord_m

SITE = (52.0, 4.4, 20.0)
FIELD = (52.1, 4.5, 20.0)


def shown_fixes(page):
    return [each.shown for each in examples(page) if each.command.startswith("leo-doppler solve")]


def error_m(summary, place):
    found = re.search(r"position +(\S+)°, (\S+)°", summary).groups()
    return chord_m([float(each) for each in found], place[:2])


def test_the_fixes_that_the_guides_show_are_near_the_truth():
    """``test_manual`` shows that the commands print these positions."""
    plain, with_orbits = shown_fixes("docs/tutorial.md")
    uncalibrated, calibrated = shown_fixes("docs/gnss.md")
    assert error_m(plain, SITE) < 1_000
    assert error_m(with_orbits, SITE) < 1_000
    assert error_m(calibrated, FIELD) < min(1_000, error_m(uncalibrated, FIELD))


def test_a_cubesat(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    orbits = simulate(Scenario(constellation="cubesat", duration_s=60)).catalog
    one = Catalog([replace(next(iter(orbits)), norad_id=44832)])
    scene = simulate(Scenario(place=SITE, duration_s=86_400, carrier_hz=437.15e6), one)
    Path("cubesat.json").write_text(omm_json_text(one))
    Path("passes").mkdir()
    for number in np.unique(scene.truth.pass_id):
        heard = scene.measurements[scene.truth.pass_id == number]
        columns = heard.time_s / 86_400 + 40_587, heard.carrier_hz + heard.doppler_hz
        np.savetxt(f"passes/pass{number}.dat", np.transpose(columns), "%f %f 9.5 1234")
    [words] = [each for each in commands("docs/tutorial.md") if "passes" in each]
    result = run(shlex.join(["leo-doppler", *words]))
    assert result.status == 0
    assert error_m(result.printed, SITE) < 10_000
