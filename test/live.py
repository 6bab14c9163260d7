"""A simulated boat whose voyage began a while ago and goes on now, played in real time."""

import time
from collections import deque
from datetime import datetime, timezone

import numpy as np

from leo_doppler_nav import Scenario, simulate
from leo_doppler_nav.formats.rosmsg.topics import (
    TYPES,
    recorded_messages,
    with_gnss,
    with_odometry,
)
from leo_doppler_nav.ros.messages import message_class, to_message
from leo_doppler_nav.simulation.gnss import GnssScenario, simulate_gnss
from leo_doppler_nav.simulation.voyage import odometry_samples


def live_voyage(past_s, ahead_s, *, jammed_from_s, odometry_hz=1, **scenario):
    """The scene and its messages. The odometry has ``odometry_hz`` from now on, and 1 Hz before.

    ``jammed_from_s`` counts from the start of the voyage.
    """
    now_s = round(time.time())
    start = datetime.fromtimestamp(now_s - past_s, timezone.utc)
    scenario = Scenario(
        start_utc=f"{start:%Y-%m-%dT%H:%M:%S}",
        duration_s=past_s + ahead_s,
        time_offset_s=0,
        **scenario,
    )
    scene = simulate(scenario)
    jamming = GnssScenario(gnss="jammed", attack_start_s=jammed_from_s)
    gnss = simulate_gnss(scene, scenario, jamming)
    past = np.arange(now_s - past_s, now_s, 1.0)
    ahead = np.arange(now_s, now_s + ahead_s, 1 / odometry_hz)
    odometry = odometry_samples(scene.truth.route, np.concatenate([past, ahead]))
    messages = recorded_messages(scene.measurements, scene.catalog)
    return scene, list(with_odometry(with_gnss(messages, gnss.fixes), odometry))


class LiveFeed:
    """Publishes each message once its time has come. ``names`` gives the topics to publish."""

    def __init__(self, probe, messages, **names):
        self.waiting = deque(each for each in messages if each[1] in names)
        # A node of this package has a reliable and a best-effort subscription to each input.
        self._publishers = {
            topic: probe.publisher(message_class(TYPES[topic]), name, readers=2)
            for topic, name in names.items()
        }

    def send_due(self):
        while self.waiting and self.waiting[0][0] <= time.time_ns():
            _, topic, fields = self.waiting.popleft()
            self._publishers[topic].publish(to_message(TYPES[topic], fields))
