"""The navigator, through the whole engine, on real vehicles' logs and with aids that fail.

Each ``*_case`` function makes one scene from its arguments alone, and the result can be pickled.
"""

import argparse
import logging
import pickle
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np

from leo_doppler_nav import Scenario, Settings, simulate
from leo_doppler_nav.formats.pressures import Pressure
from leo_doppler_nav.formats.rosmsg.cloud import nanoseconds
from leo_doppler_nav.orbits.geodesy import ecef_to_geodetic, enu_axes
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss
from leo_doppler_nav.simulation.odometry_driver import published_odometry
from leo_doppler_nav.simulation.voyage import pressures_pa
from leo_doppler_nav.streaming.context import Context
from leo_doppler_nav.streaming.engine import Engine
from leo_doppler_nav.streaming.offline import doppler_messages, merged
from leo_doppler_nav.streaming.options import BatchOptions
from leo_doppler_nav.streaming.playback import play
from leo_doppler_nav.streaming.timeline import Timeline

from .integrity import signed, spread
from .montecarlo import ELLIPSE_95
from .navigation import REAL_ORBIT_SIGMAS_M, VOYAGES, Trip, errors_m, judged, line
from .orbit_history import real_scene
from .plain_filter import dead_reckoning, log_statistics, plain_filter
from .recordings import DATA, require_data

GNSS_S = 600.0
FAULT_SCENE_S = 1800.0
LONGEST_LOG_S = 2400.0
RATE_HZ = 0.2
SOLVE_PERIOD_S = 300.0
DRAG_MPS = 4.0
DRAG_LATITUDES_DEG = 0, 5, 15, 30, 45, 60
AFTER_ALARM_S = 300.0
FIRST_SEED = 70_000

# The part of each log that is used. The Airbus's pressure is stale for its first minute, and it
# flies parabolas from 1,400 s on. The highway's log has gaps of up to a minute from 1,680 s on.
# The boat's GNSS heights are noise, and the mower's log has none.
LOGS = {
    "boat_flensburg": {},
    "boat_hakefjord": {"route_height_m": 40.0},
    "boat_moonsund": {},
    "boat_plaka": {},
    "ground_plaza": {"route_height_m": 250.0},
    "ground_highway": {"duration_s": 1680.0},
    "ground_chemnitz": {},
    "air_airbus": {"route_from_s": 70.0, "duration_s": 1330.0},
    "air_glider": {},
}
# The first word of a vehicle's name is its kind.
VEHICLES = {
    "ground": VOYAGES["ground"],
    "ground_car": VOYAGES["ground"] | {"speed_mps": 10, "stopped_fraction": 0.0},
    "boat": VOYAGES["boat"] | {"survey_leg_s": 450},
    "air": VOYAGES["air"] | {"survey_leg_s": 450},
}
WHEELED = "ground", "ground_car"


class Case(NamedTuple):
    """``messages`` are (nanoseconds, topic, content), as the drivers send them.

    ``fault_s`` holds the Unix times at which the fault begins and ends. Where there is no other,
    the fault is the jamming.
    """

    scene: object
    messages: list
    settings: Settings
    fault_s: tuple[float, float]

    def on(self, topic):
        return [content for _, name, content in self.messages if name == topic]

    def trip(self):
        fixes = [fix for fix in self.on("gnss") if fix.valid]
        return Trip(self.scene.truth.route.scenario, self.scene, fixes, self.on("odometry"))


@dataclass(frozen=True)
class Failure:
    """Options of the scene and of its GNSS, and when the fault begins and how long it lasts."""

    at_s: float
    duration_s: float
    scenario: dict = field(default_factory=dict)
    gnss: dict = field(default_factory=dict)
    barometer: bool = False
    # East and north of the truth. With it the user states a start.
    start_error_m: tuple[float, float] | None = None


def case_of(scenario, scene, vehicle, failure, *, odometry=True):
    """GNSS is jammed after ``GNSS_S``, unless the failure says otherwise."""
    route, heard = scene.truth.route, scene.measurements
    gnss = {"gnss": "jammed", "attack_start_s": GNSS_S} | failure.gnss
    # An attack counts from the first measurement, and the other faults from the scene's start.
    gnss["attack_start_s"] = max(gnss["attack_start_s"] + route.start_s - heard.time_s[0], 0)
    seconds = np.arange(np.floor(heard.time_s[0]), heard.time_s[-1] + 1)
    aids = {"gnss": simulate_gnss(scene, scenario, GnssScenario(**gnss)).fixes}
    if odometry:
        aids["odometry"] = published_odometry(route, scenario, seconds)
    if failure.barometer:
        readings_pa = pressures_pa(route, scenario, seconds)
        aids["pressure"] = map(Pressure, seconds.tolist(), readings_pa.tolist())
    streams = [[(nanoseconds(each.time_s), topic, each) for each in aids[topic]] for topic in aids]
    begins_s = route.start_s + failure.at_s
    start = None
    if failure.start_error_m is not None:
        true_m = route.ecef_m(heard.time_s[0])
        wrong_m = true_m + failure.start_error_m @ enu_axes(true_m)[:2]
        start = *map(float, ecef_to_geodetic(wrong_m)[:2]), float(ecef_to_geodetic(true_m)[2])
    return Case(
        scene,
        list(merged(*streams, doppler_messages(heard))),
        Settings(vehicle=vehicle.partition("_")[0], start=start),
        (begins_s, min(begins_s + failure.duration_s, route.arrival_s)),
    )


def real_case(name, odometry, seed):
    """A real vehicle, under real Iridium orbits that are solved with day-old elements."""
    options = {"duration_s": LONGEST_LOG_S, "odometry_velocity_sigma_mps": 0} | LOGS[name]
    scenario = Scenario(seed=seed, route=DATA / "vehicles" / f"{name}.csv", **options)
    scenario, scene = real_scene("iridium", scenario, 1.0, (3, 12))
    jamming = Failure(GNSS_S, np.inf, barometer=name.startswith("air"))
    return case_of(scenario, scene, name, jamming, odometry=odometry)


def simulated_case(vehicle, seed, failure, latitude_deg=None):
    rng = np.random.default_rng([seed, 15])
    anywhere_deg, longitude_deg = np.degrees(np.arcsin(rng.uniform(-1, 1))), rng.uniform(-180, 180)
    if latitude_deg is None:
        latitude_deg = anywhere_deg
    options = {"duration_s": FAULT_SCENE_S, "odometry_velocity_sigma_mps": 0} | VEHICLES[vehicle]
    place = latitude_deg, longitude_deg, 1000.0 if vehicle == "air" else 0.0
    scenario = Scenario(seed=seed, place=place, **options | failure.scenario)
    return case_of(scenario, simulate(scenario), vehicle, failure)


def clean_case(vehicle, seed):
    return simulated_case(vehicle, seed, Failure(GNSS_S, np.inf))


def fault_case(fault, vehicle, seed):
    draw, _ = FAULTS[fault]
    return simulated_case(vehicle, seed, draw(np.random.default_rng([seed, 16])))


def drag_case(latitude_deg, seed):
    """Each vehicle in turn, in either hemisphere."""
    vehicle = ("boat", "ground", "air")[seed % 3]
    gnss = {"gnss": "dragged", "spoof_speed_mps": DRAG_MPS}
    drag = Failure(GNSS_S, np.inf, {"duration_s": GNSS_S + 1500}, gnss)
    return simulated_case(vehicle, seed, drag, latitude_deg * (-1) ** seed)


def of_odometry(at_s, duration_s, gnss=None, **sizes):
    window = {"odometry_fault_at_s": at_s, "odometry_fault_duration_s": duration_s}
    return Failure(at_s, duration_s, window | sizes, gnss or {})


def onset_s(rng):
    """Mostly while GNSS is jammed, and now and then just before."""
    return GNSS_S + rng.uniform(-60, 500)


def frozen_wheels(rng):
    return of_odometry(onset_s(rng), spread(rng, 30, 400), wheel_speed_factor=0.0)


def spinning_wheels(rng):
    return of_odometry(onset_s(rng), spread(rng, 10, 120), wheel_speed_factor=rng.uniform(1.5, 4))


def slipping_wheels(rng):
    factor = 1 + signed(rng, spread(rng, 0.05, 0.4))
    return of_odometry(onset_s(rng), rng.uniform(180, 700), wheel_speed_factor=factor)


def ferry(rng):
    return of_odometry(onset_s(rng), rng.uniform(240, 700), ferry_speed_mps=spread(rng, 2, 20))


def gyro_drift(rng):
    """From the start in half of the scenes."""
    rate = signed(rng, spread(rng, 0.5, 20))
    return of_odometry(rng.choice([0.0, onset_s(rng)]), FAULT_SCENE_S, gyro_drift_deg_per_min=rate)


def compass_deviation(rng):
    return of_odometry(0.0, FAULT_SCENE_S, compass_deviation_deg=rng.uniform(2, 10))


def compass_error(rng):
    error_deg = signed(rng, spread(rng, 5, 40))
    return of_odometry(onset_s(rng), rng.uniform(120, 600), compass_error_deg=error_deg)


def restart(rng):
    return of_odometry(onset_s(rng), spread(rng, 3, 120), odometry_restarts=True)


def wrong_frame(rng, frame):
    return of_odometry(0.0, FAULT_SCENE_S, odometry_frame=frame)


def gnss_returns(rng):
    """Honest GNSS is back a minute or more after the wheels have slipped."""
    at_s, duration_s = GNSS_S + rng.uniform(30, 150), rng.uniform(120, 300)
    outage = {"attack_duration_s": at_s + duration_s + rng.uniform(60, 200) - GNSS_S}
    return of_odometry(at_s, duration_s, outage, wheel_speed_factor=rng.uniform(1.2, 1.6))


def gnss_frozen(rng):
    at_s = GNSS_S + rng.uniform(0, 300)
    return Failure(at_s, np.inf, gnss={"gnss": "frozen", "attack_start_s": at_s})


def gnss_holds(rng):
    hold_s = spread(rng, 3, 30)
    return Failure(GNSS_S - hold_s, hold_s, gnss={"gnss_hold_s": hold_s})


def gnss_multipath(rng):
    duration_s = spread(rng, 5, 60)
    gnss = {"gnss_multipath_m": spread(rng, 20, 300), "gnss_multipath_s": duration_s}
    return Failure(GNSS_S - duration_s, duration_s, gnss=gnss)


def gnss_gaps(rng):
    gnss = {"gnss": "healthy", "gnss_gap_s": 5.0, "gnss_gap_every_s": rng.uniform(20, 120)}
    return Failure(0.0, np.inf, {"duration_s": 1000.0}, gnss)


def of_barometer(rng, **sizes):
    at_s, duration_s = onset_s(rng), rng.uniform(200, 1000)
    window = {"barometer_fault_at_s": at_s, "barometer_fault_duration_s": duration_s}
    return Failure(at_s, duration_s, window | sizes, barometer=True)


def barometer_steps(rng):
    return of_barometer(rng, barometer_step_pa=signed(rng, spread(rng, 200, 5000)))


def barometer_sticks(rng):
    return of_barometer(rng, barometer_sticks=True, climb_m=rng.uniform(100, 800))


def wrong_start(rng):
    """There is no GNSS at all."""
    error_m = spread(rng, 1e3, 40e3) * np.exp(1j * rng.uniform(0, 2 * np.pi))
    return Failure(0.0, np.inf, gnss={"gnss": "none"}, start_error_m=(error_m.real, error_m.imag))


# How each fault is drawn, and the vehicles that it applies to.
FAULTS = {
    "wheels frozen": (frozen_wheels, [*WHEELED, "boat"]),
    "wheels spin": (spinning_wheels, WHEELED),
    "wheels slip": (slipping_wheels, WHEELED),
    "on a ferry": (ferry, ["ground"]),
    "gyro drifts": (gyro_drift, WHEELED),
    "compass deviation": (compass_deviation, VEHICLES),
    "compass off": (compass_error, VEHICLES),
    "odometry restarts": (restart, VEHICLES),
    "odometry in NED": (partial(wrong_frame, frame="ned"), ["ground_car", "boat", "air"]),
    "clockwise yaw": (partial(wrong_frame, frame="clockwise"), ["ground_car", "boat"]),
    "odometry in ECEF": (partial(wrong_frame, frame="ecef"), ["ground_car", "air"]),
    "GNSS returns after a slip": (gnss_returns, WHEELED),
    "GNSS frozen": (gnss_frozen, VEHICLES),
    "GNSS holds before the jam": (gnss_holds, VEHICLES),
    "GNSS multipath before the jam": (gnss_multipath, VEHICLES),
    "GNSS gaps": (gnss_gaps, ["ground_car", "boat"]),
    "barometer steps": (barometer_steps, ["ground", "air"]),
    "barometer sticks": (barometer_sticks, ["air"]),
    "start is wrong": (wrong_start, ["ground", "boat", "air"]),
}


@dataclass
class Outcome:
    """``table`` has the error, M, the 1σ and the level of each valid estimate at ``times_s``."""

    times_s: np.ndarray
    table: np.ndarray
    step_s: float
    start_s: float
    end_s: float
    fault_s: tuple[float, float]
    warnings: list = field(default_factory=list)
    alarm_s: float = np.inf
    switches: int = 0
    unsafe_fixes: int = 0
    others_m: dict = field(default_factory=dict)

    @property
    def jammed(self):
        """The rows from the usual time of the jamming on."""
        return self.table[self.times_s > self.start_s + GNSS_S]

    @property
    def median_m(self):
        return np.median(self.jammed[:, 0]) if len(self.jammed) else np.inf

    @property
    def beyond_s(self):
        return self.step_s * np.sum(self.table[:, 0] > self.table[:, 3])

    @property
    def misleading_s(self):
        return self.step_s * np.sum(self.table[:, 1] > 6)

    @property
    def valid_share(self):
        return min(len(self.jammed) * self.step_s / (self.end_s - self.start_s - GNSS_S), 1.0)

    @property
    def warned(self):
        times_s = [self.alarm_s, *(time_s for time_s, _ in self.warnings)]
        return any(self.fault_s[0] <= time_s < np.inf for time_s in times_s)


def outcome_of(case, times_s, estimates, step_s):
    """The score of some estimates, whether the engine made them or the navigator alone."""
    route, times_s = case.scene.truth.route, np.asarray(times_s, dtype=float)
    table = judged(case.trip(), times_s, estimates)
    valid = np.isfinite(table[:, 0])
    return Outcome(
        times_s[valid], table[valid], step_s, route.start_s, route.arrival_s, case.fault_s
    )


def played(case, rate_hz=RATE_HZ, solve_period_s=SOLVE_PERIOD_S):
    """The case through the whole engine."""
    options = BatchOptions(solve_period_s=solve_period_s, navigation_rate_hz=rate_hz)
    engine, timeline = Engine(Context(options, case.settings, case.scene.catalog)), Timeline()
    alarms_s = [
        time_ns * 1e-9
        for time_ns, topic, fields in play(case.messages, engine, timeline)
        if topic == "gnss_check" and fields["status"][0]["level"] == 2
    ]
    times_s = [each.time_s for each in timeline.estimates]
    outcome = outcome_of(case, times_s, timeline.estimates, 1 / rate_hz)
    outcome.warnings = timeline.warnings
    outcome.alarm_s = min(alarms_s, default=np.inf)
    outcome.switches = len(timeline.switches)
    trip = case.trip()
    for fix in (each for each in timeline.fixes if each.valid):
        [error_m] = errors_m(trip, np.array([fix.time_s]), fix.solution.ecef_m)
        outcome.unsafe_fixes += np.hypot(*error_m) > fix.solution.protection_level_m
    return outcome


def other_methods_m(case):
    """The median errors of dead reckoning and of the plain EKF while GNSS is jammed."""
    trip, pressures = case.trip(), case.on("pressure")
    times_s = np.arange(trip.fixes[-1].time_s + 5, trip.scene.truth.route.arrival_s, 5)
    drifts = case.settings.vehicle != "ground"
    told = log_statistics(trip, drifts=drifts, pressures=pressures)
    positions_m = {
        "dead reckoning": dead_reckoning(trip, times_s, drifts),
        "plain EKF": plain_filter(trip, times_s, REAL_ORBIT_SIGMAS_M, told, pressures),
    }
    return {
        method: np.median(np.hypot(*errors_m(trip, times_s, found_m).T))
        for method, found_m in positions_m.items()
    }


def run(make, options, seed):
    case = make(seed)
    outcome = played(case, **options)
    if make.func is real_case:
        outcome.others_m = other_methods_m(case)
    return outcome


def metres(values):
    return f"{np.median(values):,.0f} m"


def of_all(flags):
    return f"{sum(flags)} of {len(flags)}"


def largest_m(outcomes):
    return f"{max(each.table[:, 1].max(initial=0) for each in outcomes):.1f}"


def jammed_rows(outcomes):
    return np.concatenate([each.jammed for each in outcomes])


# Each column's heading, and its cell from the outcomes of one row.
COLUMNS = {
    "median error": lambda found: metres([each.median_m for each in found]),
    "dead reckoning's": lambda found: metres([each.others_m["dead reckoning"] for each in found]),
    "the plain EKF's": lambda found: metres([each.others_m["plain EKF"] for each in found]),
    "median level": lambda found: metres(jammed_rows(found)[:, 3]),
    "scenes beyond the level": lambda found: of_all([each.beyond_s > 0 for each in found]),
    "most s beyond it": lambda found: f"{max(each.beyond_s for each in found):.0f}",
    "most s at M > 6": lambda found: f"{max(each.misleading_s for each in found):.0f}",
    "in the 95% ellipse": lambda found: (
        f"{np.mean(jammed_rows(found)[:, 1] ** 2 < ELLIPSE_95):.0%}"
    ),
    "largest M": largest_m,
    "valid": lambda found: f"{np.mean([each.valid_share for each in found]):.0%}",
    "unsafe fixes": lambda found: sum(each.unsafe_fixes for each in found),
    "warned": lambda found: of_all([each.warned for each in found]),
    "alarms": lambda found: sum(each.alarm_s < np.inf for each in found),
    "most switches": lambda found: max(each.switches for each in found),
    "alarm before 3 km": lambda found: of_all([0 <= dragged_m(each) < 3e3 for each in found]),
    "dragged at the alarm": lambda found: median_and_worst(map(dragged_m, found)),
    "error 5 min later": lambda found: median_and_worst(map(error_after_alarm_m, found)),
}
SAFETY = "scenes beyond the level", "most s beyond it", "largest M", "valid", "unsafe fixes"


def dragged_m(outcome):
    return DRAG_MPS * (outcome.alarm_s - outcome.fault_s[0])


def error_after_alarm_m(outcome):
    """Infinite with no alarm, or no valid estimate within half a minute of that time."""
    near = np.abs(outcome.times_s - outcome.alarm_s - AFTER_ALARM_S) < 30
    return outcome.table[near, 0].max() if near.any() else np.inf


def median_and_worst(values_m):
    values_m = list(values_m)
    return f"{metres(values_m)}, at worst {max(values_m):,.0f} m"


class Study(NamedTuple):
    """A table: the headings of its labels and its columns, and the maker of each row's cases."""

    labels: tuple
    columns: tuple
    rows: dict
    seeds: int


STUDIES = {
    "real": Study(
        ("log", "odometry"),
        (
            *("median error", "dead reckoning's", "the plain EKF's", "median level"),
            *("in the 95% ellipse", *SAFETY, "warned"),
        ),
        {
            (name, said): partial(real_case, name, odometry)
            for name in LOGS
            for said, odometry in (("with", True), ("without", False))
        },
        3,
    ),
    "faults": Study(
        ("fault", "vehicle"),
        ("median error", "most s at M > 6", *SAFETY, "warned", "most switches"),
        {
            (fault, vehicle): partial(fault_case, fault, vehicle)
            for fault, (_, vehicles) in FAULTS.items()
            for vehicle in vehicles
        },
        8,
    ),
    "drags": Study(
        ("latitude",),
        ("alarm before 3 km", "dragged at the alarm", "error 5 min later"),
        {(f"{each}°",): partial(drag_case, each) for each in DRAG_LATITUDES_DEG},
        6,
    ),
    "clean": Study(
        ("vehicle",),
        ("median error", "median level", "in the 95% ellipse", *SAFETY, "warned", "alarms"),
        {(vehicle,): partial(clean_case, vehicle) for vehicle in VEHICLES},
        8,
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(STUDIES)}; unset: all")
    parser.add_argument("--only", action="append", metavar="TEXT", help="rows that hold this text")
    parser.add_argument("--seeds", type=int, help="for each row; unset: the study's own number")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--rate-hz", type=float, default=RATE_HZ)
    parser.add_argument("--solve-period-s", type=float, default=SOLVE_PERIOD_S)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--keep", metavar="FILE", help="pickle every outcome there")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"there is no study {unknown.pop()}")
    logging.disable(logging.WARNING)
    options = {"rate_hz": arguments.rate_hz, "solve_period_s": arguments.solve_period_s}
    kept = {}
    with Pool(arguments.jobs) as pool:
        for name in arguments.studies or STUDIES:
            study = STUDIES[name]
            if name == "real":
                require_data()
            seeds = arguments.first_seed + np.arange(arguments.seeds or study.seeds)
            line(*study.labels, *study.columns)
            line(*["---"] * len(study.labels + study.columns))
            for labels, make in study.rows.items():
                if any(text in " ".join(labels) for text in arguments.only or [""]):
                    found = pool.map(partial(run, make, options), seeds.tolist(), 1)
                    kept[(name, *labels)] = [vars(each) for each in found]
                    line(*labels, *(COLUMNS[column](found) for column in study.columns))
            print()
    if arguments.keep:
        with open(arguments.keep, "wb") as file:
            pickle.dump(kept, file)


if __name__ == "__main__":
    main()
