"""bridge_node and dead_reckoning_node as processes, over DDS."""

import math
import signal
import time

import pytest
from consumers import (
    EXTRA,
    UdpEnd,
    answer,
    estimates,
    fix_fields,
    nmea,
    stamp,
    status_fields,
    time_fields,
    ubx,
)
from receiver import Receiver

from leo_doppler_nav.ros.autopilot_topics import looped_odometry
from leo_doppler_nav.ros.messages import message_class, to_message

FIX = "sensor_msgs/NavSatFix"


def sender(probe, kind, topic, **qos):
    publisher = probe.publisher(message_class(kind), topic, **qos)
    return lambda fields: publisher.publish(to_message(kind, fields))


@pytest.mark.slow
def test_one_node_serves_each_protocol_in_turn(probe):
    pytest.importorskip("pymavlink", reason=EXTRA)
    observer = Receiver(probe, "/observer", start=False)
    observer.name = "bridge_node"
    process = probe.start("main:bridge_node", "-r", "fix:=navigation/fix")
    publish = sender(probe, FIX, "navigation/fix", reliable=False)
    tell_level = sender(probe, "diagnostic_msgs/DiagnosticArray", "navigation/status", readers=2)
    tell_time = sender(probe, "sensor_msgs/TimeReference", "time_reference", readers=2)
    fields, end = {}, UdpEnd()

    def tick():
        now_s = time.time()
        tell_level(status_fields(now_s, "20000.0"))
        tell_time(time_fields(now_s, 0.0))
        publish(fix_fields(now_s, **fields))

    def received(parse, wanted=lambda message: True):
        return probe.until(lambda: [each for each in parse(end.read()) if wanted(each)])[0]

    def switch(protocol):
        assert observer.set("endpoint", "").successful
        end.read()
        assert observer.set("protocol", protocol).successful
        assert observer.set("endpoint", end.endpoint).successful

    probe.node.create_timer(0.25, tick)
    assert "set endpoint" in observer.health(lambda values: values["valid_fix"])["message"]
    assert "udp://HOST:PORT" in observer.set("endpoint", "udp://127.0.0.1").reason

    switch("mavlink")
    assert received(estimates).param3 == pytest.approx(500)
    end.write(answer(0))
    assert observer.health(lambda values: values["answer"] == "ACCEPTED")["accepted"] == 1

    switch("ubx")
    time_aid, position_aid = probe.until(lambda: ubx(end.read()))
    assert time_aid.identity == "MGA-INI-TIME-UTC" and position_aid.posAcc >= 2_000_000

    switch("nmea")
    received(nmea, lambda message: getattr(message, "quality", None) == 6)
    fields["latitude"] = 1e300
    received(nmea, lambda message: getattr(message, "quality", None) == 0)
    fields.clear()
    received(nmea, lambda message: getattr(message, "quality", None) == 6)
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=60) == 0 and nmea(end.read())[-1].quality == 0
    assert "Traceback" not in process.output()
    end.close()


def test_a_bad_endpoint_ends_the_node_with_the_remedy(probe):
    process = probe.start("main:bridge_node", endpoint="ttyUSB0")
    assert process.wait(timeout=60) == 2 and "such as /dev/ttyUSB0" in process.output()


def test_a_reset_of_the_autopilots_position_does_not_reach_the_odometry(probe):
    kind = "nav_msgs/Odometry"
    heard = probe.listen(message_class(kind), "odometry")
    process = probe.start("main:dead_reckoning_node")
    publish, steps = (
        sender(probe, kind, "autopilot_odometry", reliable=False),
        iter(range(1, 10**6)),
    )

    def tick():
        step, north = next(steps), {"z": 0.5**0.5, "w": 0.5**0.5}
        pose = {"position": {"x": math.nan if step % 2 else 500.0 * step}, "orientation": north}
        twist = {"linear": {"x": 10.0 if step % 5 else math.nan}}
        header = {"stamp": stamp(step / 4)}
        publish({"header": header, "pose": {"pose": pose}, "twist": {"twist": twist}})

    probe.node.create_timer(0.01, tick)
    probe.until(lambda: len(heard) > 12)
    first, last = (
        (each.header.stamp.sec + each.header.stamp.nanosec / 1e9, each.pose.pose.position)
        for each in (heard[0], heard[-1])
    )
    assert (last[1].x, last[1].y - first[1].y) == pytest.approx(
        (0, 10 * (last[0] - first[0])), abs=1e-6
    )
    assert "not finite" in process.output() and "Traceback" not in process.output()


def test_odometry_that_is_the_autopilots_velocity_is_found_in_the_graph(probe):
    import rclpy

    kind = message_class("nav_msgs/Odometry")
    navigator, integrator = (
        rclpy.create_node(name, context=probe.context, start_parameter_services=False)
        for name in ("positioning_node", "dead_reckoning_node")
    )
    integrator.create_publisher(kind, "velocity_odometry", 1)
    probe.node.create_subscription(kind, "mavros/local_position/odom", print, 1)
    navigator.create_subscription(kind, "throttle_odometry", print, 1)
    assert not looped_odometry(probe.node)
    for topic in ("/velocity_odometry", "/mavros/local_position/odom"):
        subscription = navigator.create_subscription(kind, topic, print, 1)
        probe.until(lambda topic=topic: looped_odometry(probe.node) == topic, topic)
        navigator.destroy_subscription(subscription)
    navigator.destroy_node()
    integrator.destroy_node()
