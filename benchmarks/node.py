"""The positioning node as a process, over DDS: a simulated day, and a flood of measurements."""

import sys
import time
from pathlib import Path

import numpy as np

from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.formats.rosmsg.topics import with_base, with_gnss
from leo_doppler_nav.formats.writers import omm_json_text
from leo_doppler_nav.ros import doppler_message
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss

from .recordings import ROOT

sys.path.append(str(ROOT / "test"))
from dds import confined
from receiver import Receiver
from vehicle import drive

HOUR_S = 3600
FLOOD_RATE_HZ = 2000
FLOOD_S = 60


def memory_mb(receiver, key="VmRSS"):
    """Of the node and of its solver."""
    texts = [
        Path(f"/proc/{pid}/status").read_text()
        for pid in (receiver.process.pid, receiver.solver_pid())
    ]
    return [int(text.split(f"{key}:")[1].split()[0]) / 1024 for text in texts]


def day():
    """A vehicle's Doppler, odometry, GNSS and base, solved at least every ten minutes."""
    motion = {"speed_mps": 2, "turn_rate_degps": 0.1}
    scenario = Scenario(duration_s=24 * HOUR_S, interval_s=1, base_distance_m=50e3, **motion)
    scene = simulate(scenario)
    gnss = simulate_gnss(scene, scenario, GnssScenario(gnss="healthy"))
    messages = with_gnss(drive(scene, rate_hz=1), gnss.fixes)
    messages = list(with_base(messages, scene.base, scene.truth.base_position))
    print("| simulated hours | measurements | fixes | valid | node, MB | solver, MB | both, MB |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    with confined(quiet=True) as probe:
        receiver = Receiver(probe, settle_s=0.1)
        times_s = np.array([time_ns * 1e-9 for time_ns, _, _ in messages])
        ends = np.searchsorted(times_s, times_s[0] + 600 * np.arange(1, 144))
        measurements = 0
        for step, members in enumerate(np.split(np.arange(len(messages)), ends), 1):
            for _, topic, fields in (messages[index] for index in members):
                receiver.send(topic, fields)
                measurements += fields["width"] if topic == "doppler" else 0
            last_s = scene.measurements.time_s[measurements - 1]
            receiver.result(lambda values, last_s=last_s: values["stamp_s"] >= last_s - 5)
            if step / 6 in (2, 6, 12, 18, 24):
                health, (node, solver) = receiver.health(), memory_mb(receiver)
                print(
                    f"| {step // 6} | {health['rows_received']:,} | {health['fixes']} | "
                    f"{health['valid_fixes']} | {node:.0f} | {solver:.0f} | {node + solver:.0f} |",
                    flush=True,
                )
        print(f"\nGNSS was {health['gnss']}, with {health['gnss_alarms']} alarms.")
        print(f"The two peaks add up to {sum(memory_mb(receiver, 'VmHWM')):.0f} MB.\n")


def flood(scene, per_cloud):
    """A minute of measurements in real time, on reliable QoS of depth 10, solved every 10 s."""
    points = scene.measurements[: FLOOD_RATE_HZ * FLOOD_S]
    starts = range(0, len(points), per_cloud)
    with confined(quiet=True) as probe:
        from rclpy.serialization import serialize_message

        clouds = [serialize_message(doppler_message(points[n : n + per_cloud])) for n in starts]
        receiver = Receiver(probe, solve_period_s=10)
        receiver.send("ephemeris", {"data": omm_json_text(scene.catalog)})
        receiver.connect("doppler", depth=10)
        receiver.health(lambda values: values["satellites_in_catalog"])
        start_s = time.monotonic()
        for sent, cloud in zip(starts, clouds, strict=True):
            time.sleep(max(0, start_s + sent / FLOOD_RATE_HZ - time.monotonic()))
            receiver.send("doppler", cloud)
        sent_s = time.monotonic()
        _, values = receiver.result(lambda values: values["stamp_s"] >= points.time_s[-1] - 1e-6)
        delay_s = time.monotonic() - sent_s
        health = receiver.health(lambda health: health["rows_per_s"] < 0.5 * FLOOD_RATE_HZ)
        print(
            f"| {per_cloud} | {len(points) / (sent_s - start_s):,.0f} | {len(points):,} | "
            f"{len(points) - health['rows_received']} | {health['fixes']} | {values['verdict']} | "
            f"{delay_s:.1f} | {sum(memory_mb(receiver, 'VmHWM')):.0f} |",
            flush=True,
        )


def floods():
    scenario = Scenario(
        constellation="starlink", place=(52, 4, 50), duration_s=90, interval_s=0.004, channels=8
    )
    scene = simulate(scenario)
    print(
        "| points a cloud | points a second | points sent | lost | fixes | last verdict "
        "| last fix after, s | peak, MB |"
    )
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    for per_cloud in (100, 10, 1):
        flood(scene, per_cloud)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("day", "floods"):
        {"day": day, "floods": floods}[name]()
