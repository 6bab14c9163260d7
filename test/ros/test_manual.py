"""The demo, the manual's example and the generated pages."""

import re
import subprocess
import sys

import pytest
from parameter_pages import ROOT, pages, parameters_of
from receiver import Receiver

from leo_doppler_nav.formats.writers import tle_text


def test_the_parameter_tables_and_file_are_those_of_the_code():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, "run python test/parameter_pages.py"


def test_ros_reads_the_parameter_file_as_the_defaults(probe):
    from rcl_interfaces.srv import GetParameters
    from rclpy.parameter import parameter_value_to_python

    file = ROOT / "config" / "positioning.yaml"
    node = probe.start("main:positioning_node", "--params-file", str(file))
    options = parameters_of("positioning_node")
    answer = probe.call(GetParameters, "positioning_node/get_parameters", names=list(options))
    defaults = ["unset" if each.default is None else each.default for each in options.values()]
    assert [parameter_value_to_python(value) for value in answer.values] == defaults
    assert "no parameter" not in node.output()


@pytest.mark.slow
def test_the_manuals_driver_gets_a_fix(probe, scene, tmp_path):
    manual = (ROOT / "docs" / "ros.md").read_text(encoding="utf-8")
    (driver,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    measurements, receiver = scene.measurements, Receiver(probe)
    receiver.send("ephemeris", {"data": tle_text(scene.catalog)})
    columns = (
        measurements.time_s,
        measurements.norad_id,
        measurements.carrier_hz + measurements.doppler_hz,
    )
    lines = [f"{t} {n} {f}\n" for t, n, f in zip(*(c.tolist() for c in columns), strict=True)]
    (tmp_path / "bursts").write_text("".join(lines))
    with open(tmp_path / "bursts") as bursts:
        process = probe.run([sys.executable, "-c", driver], stdin=bursts)
    fix, _ = receiver.result_over(measurements)
    assert (fix.latitude, fix.longitude) == pytest.approx(scene.truth.route.place[:2], abs=0.2)
    assert process.wait(timeout=60) == 0


@pytest.mark.parametrize(
    "attack",
    [[], *(pytest.param([each], marks=pytest.mark.slow) for each in ("spoofing", "jamming"))],
    ids=str,
)
def test_the_demo_prints_a_certified_fix_near_the_truth(attack):
    pytest.importorskip("rclpy")
    command = [sys.executable, "-m", "leo_doppler_nav", "demo", *attack]
    run = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0 and "Traceback" not in run.stderr, run.stderr
    assert re.search(r"verdict +certified", run.stdout) and "lower bound" in run.stdout
    figures = re.search(r"error +([\d,]+) m horizontally \(stated 1σ ([\d,]+)", run.stdout)
    error_m, sigma_m = (int(figure.replace(",", "")) for figure in figures.groups())
    assert 0 < error_m < 4 * sigma_m
    assert ("fix_selected is now doppler" in run.stderr) == bool(attack)
    assert ("there is no orbit file" in run.stderr) == (not attack)
    assert bool(re.search(r"alarm +was raised", run.stdout)) == (attack == ["spoofing"])
    if attack == ["jamming"]:
        own, reckoned = re.findall(r"at the end ([\d,]+) m", run.stdout)
        assert int(own.replace(",", "")) < int(reckoned.replace(",", "")) / 2
