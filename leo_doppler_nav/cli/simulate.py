"""``leo-doppler simulate``: write a simulated recording, its orbits and its truth."""

from __future__ import annotations

import argparse
import json
import logging
import shlex
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from .. import progress
from ..errors import InputError
from ..formats import read_orbits
from ..formats.ephemeris.writing import orbit_text
from ..formats.pressures import Pressure, pressure_text
from ..formats.track_file import track_text
from ..formats.writers import LARGEST_TLE_ID, omm_json_text, table_text, tle_text
from ..gnss import GnssFix
from ..options import options_of
from ..orbits.elements import ElementSet
from ..orbits.geodesy import ecef_to_geodetic
from ..outputs import protect_inputs, write_files
from ..simulation import Scenario, Scene, simulate
from ..simulation.gnss import GnssScenario, simulate_gnss
from ..simulation.iridium_log import IridiumLogScenario, iridium_log_text
from ..simulation.logged_voyage import LoggedVoyage
from ..simulation.voyage import pressures_pa
from .flags import add_options, from_flags

_MOVE_THE_RECEIVER = "route", "speed_mps", "drift_mps", "drift_sigma_mps", "ferry_speed_mps"
_ODOMETRY_FAULTS = (
    *("odometry_frame", "odometry_restarts", "wheel_speed_factor", "gyro_drift_deg_per_min"),
    *("compass_deviation_deg", "compass_error_deg"),
)
_BAROMETER_FAULTS = "barometer_step_pa", "barometer_sticks"

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the subcommand's arguments."""
    parser.add_argument(
        "folder",
        metavar="FOLDER",
        type=Path,
        help="The folder to write into. It is created if necessary.",
    )
    parser.add_argument(
        "--orbits",
        action="append",
        metavar="FILE",
        help="Simulate the satellites in this orbit file, instead of a generated constellation. "
        "May be repeated.",
    )
    parser.add_argument(
        "--flown",
        action="append",
        metavar="FILE",
        help="The orbits that the satellites really fly, such as later element sets. The receiver "
        "gets only those of --orbits, so its orbit errors are real ones.",
    )
    parser.add_argument(
        "--barometer",
        action="store_true",
        help="Also write a barometer's readings to pressure.csv.",
    )
    parser.add_argument(
        "--iridium-log",
        action="store_true",
        help="Also write iridium.log, in iridium-parser.py's format.",
    )
    parser.add_argument("--overwrite", action="store_true", help="Replace existing files.")
    add_options(parser.add_argument_group("scenario"), Scenario)
    add_options(parser.add_argument_group("GNSS receiver"), GnssScenario)
    add_options(parser.add_argument_group("with --iridium-log"), IridiumLogScenario)


def run(arguments: argparse.Namespace) -> int:
    """Simulate, and write all files or none."""
    scenario, gnss = from_flags(Scenario, arguments), from_flags(GnssScenario, arguments)
    log_scenario = _log_scenario(arguments)
    if scenario.route is not None and arguments.duration_s is None:
        scenario = replace(scenario, duration_s=options_of(Scenario)["duration_s"].high)
    if arguments.flown and not arguments.orbits:
        raise InputError(
            "--flown needs --orbits too; give it the earlier element sets that the receiver has"
        )
    served, flown = (
        read_orbits(each) if each else None for each in (arguments.orbits, arguments.flown)
    )
    with progress.task("Simulating"):
        scene = simulate(scenario, served, flown=flown)
    if not len(scene.measurements):
        raise InputError(
            "no satellite is heard in this scene; raise --duration-s, lower "
            "--elevation-mask-deg, or choose another --place, --start-utc or --seed"
        )
    _mention_unwritten(scene, scenario, has_barometer=arguments.barometer)
    files = {arguments.folder / name: text for name, text in _texts(scene, scenario).items()}
    if fixes := simulate_gnss(scene, scenario, gnss).fixes:
        files[arguments.folder / "gnss.csv"] = track_text(fixes)
    if arguments.barometer:
        first_s, last_s = scene.measurements.time_s[[0, -1]]
        times_s = np.arange(np.floor(first_s), last_s)
        readings = map(Pressure, times_s, pressures_pa(scene.truth.route, scenario, times_s))
        files[arguments.folder / "pressure.csv"] = pressure_text(readings)
    if fixes or scenario.changed(_MOVE_THE_RECEIVER):
        files[arguments.folder / "truth.csv"] = track_text(_true_track(scene))
    log_path = arguments.folder / "iridium.log"
    if arguments.iridium_log:
        files[log_path] = iridium_log_text(scene, scenario, log_scenario)
    routes = [scenario.route] if scenario.route else []
    protect_inputs(files, [*(arguments.orbits or []), *(arguments.flown or []), *routes])
    _check_free(files, arguments.folder, arguments.overwrite)
    write_files(files)
    table, orbits, truth, *others = (shlex.quote(str(path)) for path in files)
    base = ""
    if scene.truth.base_position is not None:
        position = "{:.7f},{:.7f},{:.2f}".format(*scene.truth.base_position)
        base = f" --base {others[0]} --base-position {position}"
    latitude_deg, longitude_deg, height_m = scene.truth.route.place
    print(
        f"Simulated {len(scene.measurements):,} measurements of {scene.truth.passes} passes at "
        f"{latitude_deg:.5f}, {longitude_deg:.5f}, {height_m:.0f} m; the truth is in {truth}.\n"
        f"Solve it with: leo-doppler solve {table} --orbits {orbits}{base}"
    )
    if fixes:
        gnss_path = shlex.quote(str(arguments.folder / "gnss.csv"))
        print(
            f"Or follow its track: leo-doppler navigate {table} --orbits {orbits} "
            f"--gnss {gnss_path} -o track.csv"
        )
    if arguments.iridium_log:
        print(f"Or with no orbits: leo-doppler solve {shlex.quote(str(log_path))}")
    return 0


def _log_scenario(arguments: argparse.Namespace) -> IridiumLogScenario:
    for name in options_of(IridiumLogScenario):
        if getattr(arguments, name) is not None and not arguments.iridium_log:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} has no effect without --iridium-log; add it")
    return from_flags(IridiumLogScenario, arguments)


def _mention_unwritten(scene: Scene, scenario: Scenario, *, has_barometer: bool) -> None:
    """Name the sensors that the route or the options describe, and that no file will hold."""
    has_odometry_input = bool(scenario.changed(_ODOMETRY_FAULTS))
    has_barometer_input = bool(scenario.changed(_BAROMETER_FAULTS))
    if isinstance(route := scene.truth.route, LoggedVoyage):
        logged = route.smoothed.log
        has_odometry_input |= bool(np.isfinite([logged.speed_mps, logged.heading_deg]).any())
        has_barometer_input |= bool(np.isfinite(logged.pressure_pa).any())
    if has_odometry_input and not scenario.odometry:
        log.info("the odometry is not written; add --odometry for it")
    if has_barometer_input and not has_barometer:
        log.info("the pressure is not written; add --barometer for it")


def _true_track(scene: Scene) -> list[GnssFix]:
    """Where the antenna was at each second, or at fewer times in a long scene."""
    first_s, last_s = scene.measurements.time_s[[0, -1]].tolist()
    times_s = np.arange(np.floor(first_s), last_s + 1, np.ceil((last_s - first_s + 1) / 1e5))
    places = ecef_to_geodetic(scene.truth.route.ecef_m(times_s))
    return [GnssFix(*row) for row in np.column_stack([times_s, *places]).tolist()]


def _texts(scene: Scene, scenario: Scenario) -> dict[str, str]:
    texts = {"doppler.csv": table_text(scene.measurements)}
    if not all(isinstance(each, ElementSet) for each in scene.catalog.sources):
        texts["orbits.txt"] = orbit_text(scene.catalog)
    elif scene.catalog.norad_ids.max() <= LARGEST_TLE_ID:
        texts["orbits.tle"] = tle_text(scene.catalog)
    else:
        texts["orbits.json"] = omm_json_text(scene.catalog)
    truth = {**scene.truth.to_dict(), "scenario": asdict(scenario)}
    entries = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in truth.items())
    texts["truth.json"] = "{\n" + ",\n".join(entries) + "\n}\n"
    if scene.base is not None:
        texts["base.csv"] = table_text(scene.base)
    return texts


def _check_free(files: dict[Path, str], folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder to write into")
    for path in files:
        if path.is_dir():
            raise InputError(f"{path} is a folder; move it, or write into another folder")
        if (path.exists() or path.is_symlink()) and not overwrite:
            raise InputError(f"{path} exists; pass --overwrite, or write into another folder")
