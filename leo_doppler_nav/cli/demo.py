"""``leo-doppler demo``: the ROS nodes on a simulated scene, with no network."""

from __future__ import annotations

import argparse
import logging
import math
import signal

from ..errors import require

log = logging.getLogger(__name__)

_RATE = 300.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "attack",
        nargs="?",
        default="none",
        choices=("none", "jamming", "spoofing"),
        help="Add a GNSS receiver, from which the node learns until it is attacked.",
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the last fix, its error and its certificate. Status 0 if the fix is valid."""
    require("rclpy", "ros", "The demo")
    from ..orbits.geodesy import enu_axes, geodetic_to_ecef
    from ..ros.demo import last_fix
    from ..ros.replay_node import demo_scene

    # A SIGTERM must stop the nodes too, as a Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    scene, gnss = demo_scene(arguments.attack)
    measurements, truth_m = scene.measurements, scene.truth.ecef_m
    rate = _RATE if gnss.attack_s is None else _RATE / 3
    log.info(
        "playing %d simulated Iridium bursts (%.0f minutes) to positioning_node at %.0f× speed",
        len(measurements),
        (measurements.time_s[-1] - measurements.time_s[0]) / 60,
        rate,
    )
    if gnss.attack_s is not None:
        log.info("the timestamps are 2.5 s late, and the %s begins halfway", arguments.attack)
    fix, values = last_fix(float(measurements.time_s.max()), rate, arguments.attack)
    print(f"verdict      {values['verdict']}")
    if values["valid_fix"] != "true":
        print(f"reason       {values['reason']}")
        return 1
    position_m = geodetic_to_ecef(fix.latitude, fix.longitude, fix.altitude)
    east_m, north_m, up_m = enu_axes(truth_m) @ (position_m - truth_m)
    cost, bound, gap = (float(values[key]) for key in ("cost", "lower_bound", "gap"))
    print(
        f"fix          {fix.latitude:.5f}°, {fix.longitude:.5f}°, {fix.altitude:.0f} m, from "
        f"{values['measurements_used']} measurements and no initial guess\n"
        f"error        {math.hypot(east_m, north_m):,.0f} m horizontally (stated 1σ "
        f"{float(values['horizontal_sigma_m']):,.0f} m), {abs(up_m):,.0f} m in height\n"
        f"certificate  cost {cost:.2f}, lower bound {bound:.2f}, gap {gap:.3%}\n"
        f"scope        {values['scope']}"
    )
    if gnss.spoofed_m.any():
        print(f"GNSS         was dragged {gnss.spoofed_m[-1]:,.0f} m off")
    return 0
