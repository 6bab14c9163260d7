"""``leo-doppler demo``: the ROS nodes on a simulated scene, with no network."""

from __future__ import annotations

import argparse
import logging
import math
import signal
from typing import Any

from ..errors import require

log = logging.getLogger(__name__)

_RATE = 300.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "attack",
        nargs="?",
        default="none",
        choices=("none", "jamming", "spoofing"),
        help="With jamming, a moving boat loses GNSS. With spoofing, GNSS is led away from the "
        "true position. Default: none, which finds a position without any GNSS.",
    )


def run(arguments: argparse.Namespace) -> int:
    """Print the last fix, its error and its certificate. Status 0 if the fix is valid."""
    require("rclpy", "ros", "The demo")
    from ..orbits.geodesy import enu_axes, geodetic_to_ecef
    from ..ros.demo import outputs_of
    from ..simulation.demos import demo_of

    # A SIGTERM must stop the nodes too, as a Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    demo = demo_of(arguments.attack)
    measurements = demo.measurements
    gnss = demo.gnss
    truth_m = demo.scene.truth.ecef_m
    rate = _RATE if gnss.attack_s is None else _RATE / 3
    log.info(
        "playing %d simulated Iridium bursts (%.0f minutes) to positioning_node at %.0f× speed",
        len(measurements),
        (measurements.time_s.max() - measurements.time_s.min()) / 60,
        rate,
    )
    if not len(demo.catalog):
        log.info("there is no orbit file: the satellites broadcast their own positions")
    if gnss.attack_s is not None:
        minutes = (gnss.attack_s - measurements.time_s[0]) / 60
        log.info(
            "the timestamps are 2.5 s late, and the %s begins after %.0f minutes",
            arguments.attack,
            minutes,
        )
    last_s = float(measurements.time_s.max())
    fix, values, navigated, alarm_s = outputs_of(last_s, rate, arguments.attack, demo.vehicle)
    if demo.odometry:
        _print_voyage(demo, navigated)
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
        alarm = "was not raised"
        if alarm_s is not None and gnss.attack_s is not None:
            alarm = f"was raised {(alarm_s - gnss.attack_s) / 60:.0f} minutes after the drag began"
        print(f"alarm        {alarm}")
    return 0


def _print_voyage(demo: Any, navigated: list[Any]) -> None:
    """The navigator without GNSS, beside the log and the compass from the last GNSS fix."""
    import numpy as np

    from ..formats.rosmsg.navsat import read_navsat
    from ..orbits.geodesy import enu_axes, geodetic_to_ecef

    route, since_s = demo.scene.truth.route, demo.gnss.attack_s
    last_s = demo.scene.measurements.time_s[-1]
    fixes = [
        fix for fix in map(read_navsat, navigated) if fix.valid and since_s < fix.time_s <= last_s
    ]
    if not fixes:
        print("navigator    gave no fix without GNSS")
        return
    time_s, *place, sigma_m, _ = np.transpose(fixes)
    truth_m = route.ecef_m(time_s)
    errors_m = np.einsum("nij,nj->ni", enu_axes(truth_m), geodetic_to_ecef(*place) - truth_m)
    unseen_m = route.motion_enu(time_s)[0] - route.odometry_enu(time_s)[0]
    own_m, reckoned_m = (np.hypot(*each[:, :2].T) for each in (errors_m, unseen_m - unseen_m[0]))
    print(
        f"navigator    {len(fixes):,} fixes in {(last_s - since_s) / 60:.0f} minutes without GNSS: "
        f"median error {np.median(own_m):,.0f} m (stated 1σ {np.median(sigma_m):,.0f} m), at the "
        f"end {own_m[-1]:,.0f} m\n"
        f"odometry     dead reckoning from the last GNSS fix: median error "
        f"{np.median(reckoned_m):,.0f} m, at the end {reckoned_m[-1]:,.0f} m"
    )
