"""Draws docs/voyage.png: the navigation benchmark's first boat, beside dead reckoning."""

import numpy as np
from matplotlib.figure import Figure

from leo_doppler_nav import Settings
from leo_doppler_nav.orbits.geodesy import enu_axes

from .navigation import FIRST_SEED, errors_m, jammed_times_s, navigated, trip_of
from .plain_filter import dead_reckoning
from .recordings import ROOT, require_data

OWN, RECKONED = "#1f6fb4", "#d9730d"


def main():
    require_data()
    trip = trip_of("boat", FIRST_SEED, odometry=True)
    times_s = jammed_times_s(trip)
    estimates = list(navigated(trip, Settings(vehicle="boat"), times_s))
    true_m, minutes = trip.scene.truth.route.ecef_m(times_s), (times_s - times_s[0]) / 60
    ways_m = {
        ("navigator", OWN): np.array([each.ecef_m for each in estimates]),
        ("dead reckoning", RECKONED): dead_reckoning(trip, times_s),
    }

    def km(ecef_m):
        return enu_axes(true_m[0])[:2] @ (ecef_m - true_m[0]).T / 1e3

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    chart, errors = figure.subplots(1, 2)
    chart.plot(*km(true_m), color="0.75", lw=4, label="truth")
    for (label, colour), way_m in ways_m.items():
        chart.plot(*km(way_m), color=colour, lw=1.2, label=label)
        errors.plot(minutes, np.hypot(*errors_m(trip, times_s, way_m).T) / 1e3, color=colour)
    levels_km = [each.protection_level_m / 1e3 for each in estimates]
    errors.fill_between(minutes, levels_km, color=OWN, alpha=0.12, lw=0, label="protection level")
    chart.plot(0, 0, "kx", label="GNSS is jammed")
    chart.set(xlabel="km east", ylabel="km north")
    chart.set_aspect("equal", adjustable="datalim")
    errors.set(xlabel="minutes without GNSS", ylabel="error, km", xlim=(0, 90), ylim=0)
    figure.suptitle("A simulated boat in a current, with Iridium, a log and a compass")
    figure.legend(loc="outside lower center", ncol=5, frameon=False)
    figure.savefig(ROOT / "docs" / "voyage.png", dpi=100)


if __name__ == "__main__":
    main()
