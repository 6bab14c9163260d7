"""Real DDS for tests and benchmarks, confined to shared memory and a domain of its own."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from leo_doppler_nav.ros.confinement import private_domain

PATIENCE_S = 90


@contextmanager
def confined(quiet=False):
    """A Probe in a private domain. Its processes end with it. Skips the test without rclpy."""
    pytest.importorskip("rclpy", reason='needs ROS 2, or pip install ".[ros]"')
    with private_domain() as domain:
        probe = Probe(domain)
        try:
            yield probe
        finally:
            output = probe.close()
            if not quiet:
                print(output)


def qos(*, reliable=True, latched=False, depth=5000):
    from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


class Process(subprocess.Popen):
    """A child whose stdout and stderr go to ``output()``."""

    def __init__(self, command, **options):
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115 (closed by close)
        # A background job ignores SIGINT, and `ros2 launch` would inherit that. A handler is not
        # inherited.
        if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
            signal.signal(signal.SIGINT, lambda *_: None)
        super().__init__(command, stdout=self._log, stderr=subprocess.STDOUT, **options)

    def children(self):
        lists = Path(f"/proc/{self.pid}/task").glob("*/children")
        return [int(pid) for each in lists for pid in each.read_text().split()]

    def output(self):
        with open(self._log.name, errors="replace") as log:
            return log.read()

    def close(self):
        if self.poll() is None:
            self.send_signal(signal.SIGINT)
            try:
                self.wait(10)
            except subprocess.TimeoutExpired:
                for child in self.children():
                    os.kill(child, signal.SIGKILL)
                self.kill()
                self.wait()
        output = self.output()
        self._log.close()
        return output


class Probe:
    """A node in the test's own process, which spins only while the test waits."""

    def __init__(self, domain):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        self.context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self.context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node("probe", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes = []
        self._clients = {}

    def start(self, entry_point, *ros_args, stdin=None, **parameters):
        """Run ``module:function`` of leo_doppler_nav.ros as a process, with ROS parameters."""
        module, function = entry_point.split(":")
        code = f"import sys, leo_doppler_nav.ros.{module} as m; sys.exit(m.{function}())"
        words = ["--ros-args", *ros_args]
        for name, value in parameters.items():
            words += ["-p", f"{name}:={json.dumps(value, default=str)}"]
        return self.run([sys.executable, "-c", code, *words], stdin=stdin)

    def run(self, command, **options):
        self.processes.append(Process(command, **options))
        return self.processes[-1]

    def listen(self, message_type, topic, **how):
        """The list to which the topic's messages are added."""
        heard = []
        self.node.create_subscription(message_type, topic, heard.append, qos(**how))
        return heard

    def publisher(self, message_type, topic, *, readers=1, **how):
        """A publisher, once it has so many subscribers."""
        publisher = self.node.create_publisher(message_type, topic, qos(**how))
        self.until(lambda: publisher.get_subscription_count() >= readers, f"readers of {topic}")
        return publisher

    def call(self, service_type, name, **request):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name)
        client = self._clients[name]
        self.until(client.service_is_ready, f"service {name}")
        future = client.call_async(service_type.Request(**request))
        self.until(future.done, f"an answer from {name}")
        return future.result()

    def until(self, condition, what="the condition", timeout_s=PATIENCE_S):
        """Spin until the condition gives something true, and return that."""
        deadline_s = time.monotonic() + timeout_s
        while not (result := condition()):
            assert time.monotonic() < deadline_s, f"waited in vain for {what}"
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def close(self):
        """End everything, and return what the processes wrote."""
        output = "".join([process.close() for process in self.processes])
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()
        return output
