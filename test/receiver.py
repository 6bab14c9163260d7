"""A running positioning node, as its drivers and consumers see it."""

import json
from contextlib import suppress

import numpy as np

from leo_doppler_nav.formats.rosmsg.cloud import stamp_s
from leo_doppler_nav.formats.rosmsg.topics import TYPES, recorded_messages
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef
from leo_doppler_nav.ros.messages import message_class, to_message


def values_of(status):
    """A diagnostic status's values, with JSON decoded."""
    values = {}
    for each in status.values:
        try:
            values[each.key] = json.loads(each.value)
        except ValueError:
            values[each.key] = each.value
    return values


def ecef_of(fix):
    return geodetic_to_ecef(fix.latitude, fix.longitude, fix.altitude)


class Receiver:
    """Starts a positioning node, unless ``start`` is false, and listens to all that it says."""

    def __init__(self, probe, namespace="", *, start=True, **parameters):
        self.probe, self.namespace, self._publishers = probe, namespace, {}
        self.name = f"{namespace}/positioning_node"
        self.fixes, self.certificates, self.poses = (
            probe.listen(message_class(TYPES[topic]), f"{namespace}/{topic}", latched=True)
            for topic in ("fix", "certificate", "pose")
        )
        self._reports = probe.listen(message_class(TYPES["certificate"]), "/diagnostics")
        if start:
            remap = ["-r", f"__ns:={namespace}"] if namespace else []
            self.process = probe.start("main:positioning_node", *remap, **parameters)

    def connect(self, topic, **qos):
        """Publish the topic from now on with this QoS, once the node listens."""
        if topic in self._publishers:
            self.probe.node.destroy_publisher(self._publishers[topic])
        readers = 2 if qos.get("reliable", True) else 1
        self._publishers[topic] = self.probe.publisher(
            message_class(TYPES[topic]), f"{self.namespace}/{topic}", readers=readers, **qos
        )
        if readers == 1:
            self.await_discovery(self._publishers[topic])

    def await_discovery(self, publisher):
        """Send clouds with no fields until the node refuses one.

        DDS drops what a best-effort publisher sends before the reader, too, has discovered it.
        """
        refused = self.health()["messages_refused"]

        def heard(values):
            publisher.publish(publisher.msg_type(width=1, height=1))
            return values["messages_refused"] > refused

        publisher.publish(publisher.msg_type(width=1, height=1))
        self.health(heard)

    def send(self, topic, message):
        """Publish a message, its serialised bytes, or a dictionary of its fields."""
        if topic not in self._publishers:
            self.connect(topic)
        built = to_message(TYPES[topic], message) if isinstance(message, dict) else message
        self._publishers[topic].publish(built)

    def play(self, measurements, catalog):
        for _, topic, fields in recorded_messages(measurements, catalog):
            self.send(topic, fields)

    def result(self, condition):
        """The latest fix and its certificate's values, once those meet the condition."""

        def latest():
            if not self.fixes or not self.certificates:
                return None
            fix, certificate = self.fixes[-1], self.certificates[-1]
            values = values_of(certificate.status[0])
            values["stamp_s"] = stamp_s(fix.header)
            # A window that is solved again gives a second pair with the same stamp.
            latitude_deg = values["latitude_deg"] if values["valid_fix"] else np.nan
            paired = fix.header == certificate.header and str(fix.latitude) == str(latitude_deg)
            return paired and condition(values) and (fix, values)

        return self.probe.until(latest, "a fix")

    def result_over(self, measurements):
        """The result that covers all of these measurements."""
        return self.result(
            lambda values: (
                values["measurements_used"] + values["measurements_rejected"] == len(measurements)
                and abs(values["stamp_s"] - np.max(measurements.time_s)) < 1e-6
            )
        )

    def health(self, condition=lambda values: True, name=None):
        """The values of the first report from now on that meets the condition.

        A report may have been made before the node heard what was just sent, and then lacks keys.
        """
        wanted = f"{(name or self.name).lstrip('/')}: status"

        def found():
            while self._reports:
                status = self._reports.pop(0).status[0]
                values = {**values_of(status), "message": status.message, "level": status.level[0]}
                with suppress(KeyError):
                    if status.name == wanted and condition(values):
                        return values
            return None

        self._reports.clear()
        return self.probe.until(found, "a health report")

    def trigger(self, service):
        from std_srvs.srv import Trigger

        return self.probe.call(Trigger, f"{self.name}/{service}")

    def reset(self):
        assert self.trigger("reset").success
        self.fixes.clear()
        self.certificates.clear()

    def set(self, name, value):
        from rcl_interfaces.srv import SetParameters
        from rclpy.parameter import Parameter

        parameters = [Parameter(name, value=value).to_parameter_msg()]
        answer = self.probe.call(
            SetParameters, f"{self.name}/set_parameters", parameters=parameters
        )
        return answer.results[0]

    def solver_pid(self):
        """The id of the node's child process."""
        (pid,) = self.process.children()
        return pid
