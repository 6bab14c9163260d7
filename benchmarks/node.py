"""The positioning node as a process, over DDS: a simulated day, a flood, and its share of a core.

Name the studies to run: day, floods or cost.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.formats.rosmsg.cloud import stamp_s
from leo_doppler_nav.formats.rosmsg.topics import TYPES, with_base, with_gnss
from leo_doppler_nav.formats.writers import omm_json_text
from leo_doppler_nav.ros import doppler_message
from leo_doppler_nav.ros.messages import message_class
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss

from .navigation import VOYAGES
from .recordings import ROOT

sys.path.append(str(ROOT / "test"))
from dds import confined
from live import LiveFeed, live_voyage
from receiver import Receiver
from vehicle import drive

HOUR_S = 3600
FLOOD_RATE_HZ = 2000
FLOOD_S = 60
ODOMETRY_HZ = 50
# The node first catches up with this much of the voyage, so that it solves a window of that length.
PAST_S = 1800
# Long enough for the catching up to end, even on a busy machine.
SETTLE_S = 40
# Three of the node's solve periods.
MEASURED_S = 180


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


def cpu_s(pid):
    """The user and system time of a process, over all of its threads."""
    after_name = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    user_ticks, system_ticks = map(int, after_name[11:13])
    return (user_ticks + system_ticks) / os.sysconf("SC_CLK_TCK")


def play_for(feed, duration_s):
    """Send each message at its own time, as drivers do."""
    end_s = time.monotonic() + duration_s
    while time.monotonic() < end_s:
        feed.send_due()
        time.sleep(max(0, feed.waiting[0][0] * 1e-9 - time.time()))


def cost():
    """The share of a core in real time, for a jammed boat with odometry at 50 Hz."""
    with confined(quiet=True) as probe:
        receiver = Receiver(probe, vehicle="boat")
        selected = probe.listen(message_class(TYPES["fix_selected"]), "fix_selected")
        receiver.health()
        _, messages = live_voyage(
            PAST_S,
            SETTLE_S + MEASURED_S + 60,
            jammed_from_s=600,
            odometry_hz=ODOMETRY_HZ,
            **VOYAGES["boat"],
        )
        topics = ("ephemeris", "doppler", "odometry", "gnss")
        feed = LiveFeed(probe, messages, **{topic: topic for topic in topics})
        play_for(feed, SETTLE_S)
        pids = receiver.process.pid, receiver.solver_pid()
        started_s = time.time()
        before_s = np.array([cpu_s(pid) for pid in pids])
        play_for(feed, MEASURED_S)
        used_s = np.array([cpu_s(pid) for pid in pids]) - before_s
        ended_s = time.time()
        node, solver = used_s / (ended_s - started_s)
        probe.until(lambda: selected and stamp_s(selected[-1].header) > ended_s, "the positions")
        positions = [each for each in selected if started_s < stamp_s(each.header) <= ended_s]
        valid = sum(each.status.status >= 0 for each in positions)
    print("| seconds | valid positions | node, share of a core | solver | both |")
    print("| --- | --- | --- | --- | --- |")
    print(f"| {MEASURED_S} | {valid} | {node:.1%} | {solver:.1%} | {node + solver:.1%} |")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("day", "floods"):
        {"day": day, "floods": floods, "cost": cost}[name]()
