"""Time and memory to read large files, each in a fresh process, and the ring alerts' lag error."""

import logging
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from leo_doppler_nav import (
    Catalog,
    Measurements,
    Scenario,
    read_measurements,
    read_orbits,
    simulate,
)
from leo_doppler_nav.formats.writers import omm_json_text, table_text, tle_text

from .recordings import ABSENT, DATA, ROOT

sys.path.insert(0, str(ROOT / "test"))
from ring_alerts import alert_lines, broadcast_positions_km, broadcasts, timed_log

# ru_maxrss would start at the parent's size, so the peak is taken from /proc.
CHILD = """
import re, sys, time
from leo_doppler_nav.formats import read_measurements, read_orbits
kind, path, *orbits = sys.argv[1:]
catalog = read_orbits(orbits)
start_s = time.process_time()
found = read_orbits(path) if kind == "orbits" else read_measurements(path, catalog=catalog)
cpu_s = time.process_time() - start_s
print(len(found), cpu_s, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def measure(name, kind, path, *orbits):
    command = [sys.executable, "-c", CHILD, kind, path, *orbits]
    count, cpu_s, peak_kb = subprocess.check_output(command, text=True).split()
    print(
        f"| {name} | {int(count):,} | {path.stat().st_size / 1e6:.1f} | {float(cpu_s):.2f} "
        f"| {int(peak_kb) / 1e3:.0f} |",
        flush=True,
    )


def random_measurements(count, states=False):
    random = np.random.default_rng(0)
    direction = random.normal(size=(2, count, 3))
    direction /= np.linalg.norm(direction, axis=-1, keepdims=True)
    return Measurements(
        time_s=1.777e9 + np.cumsum(random.uniform(0, 0.2, count)),
        doppler_hz=random.uniform(-35e3, 35e3, count).round(3),
        carrier_hz=1_626_270_833,
        norad_id=random.integers(41_917, 41_997, count),
        satellite_position_m=(7.16e6 * direction[0]).round(3) if states else np.nan,
        satellite_velocity_mps=(7.5e3 * direction[1]).round(3) if states else np.nan,
    )


def speed(path, orbits):
    print("| input | satellites or measurements | MB | CPU s | peak MB |")
    print("| --- | --- | --- | --- | --- |")
    starlink = DATA / "catalogs" / "starlink.tle"
    if starlink.exists():
        measure("Starlink, TLE", "orbits", starlink)
        path.write_text(omm_json_text(read_orbits(starlink)))
        measure("Starlink, OMM JSON", "orbits", path)
    else:
        print(f"starlink.tle {ABSENT}", file=sys.stderr)
    for count in (250_000, 500_000, 1_000_000):
        text = table_text(random_measurements(count))
        path.write_text(text)
        measure("table", "measurements", path)
    path.write_text(text.replace(",", ";").replace(".", ","), "utf-16")
    measure("table, UTF-16 with decimal commas", "measurements", path)
    path.write_text(table_text(random_measurements(1_000_000, states=True)))
    measure("table with states", "measurements", path)
    scene = simulate(Scenario(exact=True, duration_s=6 * 3600, interval_s=0.3))
    measurements = scene.measurements
    path.write_text(
        "".join(alert_lines(measurements, broadcast_positions_km(measurements, scene.catalog)))
    )
    orbits.write_text(tle_text(scene.catalog))
    measure("ring alerts, 6 hours", "measurements", path, orbits)


def bursts(since_s, length_s, seed, share=0.21):
    """The time lost by each moment, where each stretch of ``length_s`` is lost by chance."""
    edges_s = np.arange(0, since_s.max() + 2 * length_s, length_s)
    lost = np.random.default_rng(seed).random(len(edges_s)) < share
    return np.interp(since_s, edges_s, length_s * np.cumsum(lost))


def lag_errors(path, broadcast_every=None, scenes=20):
    """The reader's elements are off along the track by 1σ 1.5 km, and the positions are not.

    With ``broadcast_every``, the log has a broadcast time for every so many alerts.
    """
    lags = {
        "none": lambda since_s: 0.0,
        "200 s": lambda since_s: 200.0,
        "growing by 1 s in 500": lambda since_s: 60 + since_s / 500,
        "a stall of 40 s": lambda since_s: np.where(since_s > 900, 43.0, 3.0),
        "21% of samples lost": lambda since_s: 0.21 * since_s,
        "the same from halfway": lambda since_s: 0.21 * np.maximum(since_s - 900, 0),
        "the same in random bursts of 0.1 s": lambda since_s: bursts(
            since_s, 0.1, len(measurements)
        ),
        "the same in random bursts of 1 s": lambda since_s: bursts(since_s, 1.0, len(measurements)),
    }
    if broadcast_every:
        lags["0.3 s, and a sample clock 50 ppm fast"] = lambda since_s: 0.3 - 50e-6 * since_s
    results = {name: [] for name in lags}
    for seed in range(scenes):
        scene, random = simulate(Scenario(seed=seed, exact=True)), np.random.default_rng(seed)
        since_s = scene.measurements.time_s - scene.measurements.time_s.min()
        heard = (since_s < 860) | (since_s > 900)
        measurements = scene.measurements[heard]
        position_km = broadcast_positions_km(measurements, scene.catalog)
        catalog = Catalog(
            replace(each, mean_anomaly_deg=each.mean_anomaly_deg + random.normal(0, 0.012))
            for each in scene.catalog
        )
        some = measurements[1::broadcast_every] if broadcast_every else measurements[:0]
        times = broadcasts(some, scene.catalog, scene.truth.ecef_m)
        for name, lag in lags.items():
            path.write_text("".join(timed_log(measurements, position_km, times, lag)))
            found = read_measurements(path, catalog=catalog)
            apart = np.abs(found.time_s[:, None] - measurements.time_s)
            source = np.argmin(
                apart + np.abs(found.doppler_hz[:, None] - measurements.doppler_hz), axis=1
            )
            wrong = np.sum(found.norad_id != measurements.norad_id[source])
            error_s = np.abs(found.time_s - measurements.time_s[source])
            results[name].append((len(measurements), wrong, error_s, found.time_sigma_s))
    (print_broadcast_time if broadcast_every else print_lags)(results)


def print_lags(results):
    print("\n| lag | alerts | kept | wrong satellite | RMS time error, s | largest, s |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, found in results.items():
        counts, wrong, errors_s, _ = zip(*found, strict=True)
        error_s = np.concatenate(errors_s)
        print(
            f"| {name} | {sum(counts):,} | {len(error_s) / sum(counts):.1%} | {sum(wrong)} "
            f"| {np.sqrt(np.mean(error_s**2)):.2f} | {error_s.max():.2f} |"
        )


def print_broadcast_time(results):
    print("\n| lag | kept | with a σ | their RMS error, ms | median σ, ms | largest error / σ |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, found in results.items():
        counts, _, errors_s, sigmas_s = zip(*found, strict=True)
        timed = np.isfinite(np.concatenate(sigmas_s))
        error_ms, sigma_ms = (1e3 * np.concatenate(each)[timed] for each in (errors_s, sigmas_s))
        print(
            f"| {name} | {len(timed) / sum(counts):.1%} | {timed.mean():.1%} "
            f"| {np.sqrt(np.mean(error_ms**2)):.1f} | {np.median(sigma_ms):.0f} "
            f"| {np.max(error_ms / sigma_ms):.1f} |"
        )


def main():
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        speed(Path(folder, "input"), Path(folder, "orbits"))
        lag_errors(Path(folder, "input"))
        lag_errors(Path(folder, "input"), broadcast_every=2)


if __name__ == "__main__":
    main()
