"""Solves in a process of its own.

A thread would hold up the subscriptions through Python's lock, could not be stopped in
mid-solve, and would take the node along in a crash.
"""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from ..streaming.jobs import Answer, Job, run_job


class SolverProcess:
    """Takes one batch or check at a time. A process that dies or overruns is replaced.

    Attributes:
        batch: The one being solved, or None.
    """

    def __init__(self) -> None:
        self.batch: Job | None = None
        self._courier = ThreadPoolExecutor(1)
        self._answer: Future[Answer] = Future()
        self._started_s = 0.0
        self._spawn()

    @property
    def busy_for_s(self) -> float:
        """How long the present solve has taken, or 0."""
        return 0.0 if self.batch is None else time.monotonic() - self._started_s

    def submit(self, batch: Job) -> None:
        """Start a solve, and return at once."""
        if self._process.poll() is not None:
            self._connection.close()
            self._spawn()
        self.batch = batch
        self._started_s = time.monotonic()
        self._answer = self._courier.submit(self._exchange, batch)

    def collect(self, timeout_s: float) -> Answer | None:
        """The answer, once the solve has ended or has had its time."""
        if self.batch is None or not (self._answer.done() or self.busy_for_s > timeout_s):
            return None
        batch, self.batch = self.batch, None
        if self._answer.done() and self._answer.exception() is None:
            return self._answer.result()
        cause = "its process died" if self._answer.done() else "it took longer than solve_timeout_s"
        self._kill()
        self._answer.exception()
        return batch.failed(cause)

    def close(self) -> None:
        """End the process, whatever it is doing."""
        self._kill()
        self._courier.shutdown()
        self._connection.close()

    def _spawn(self) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            # In a session of its own, a Ctrl-C meant for the node does not reach it.
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
                cwd=os.sep,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            )

    def _exchange(self, batch: Job) -> Answer:
        self._connection.send(batch)
        solution: Answer = self._connection.recv()
        return solution

    def _kill(self) -> None:
        self._process.kill()
        self._process.wait()


def _serve(connection: Connection) -> None:
    """Answer until the node closes the connection or dies."""
    logging.basicConfig(format="solver: %(message)s")
    # The slow imports are done while the first measurements arrive.
    for module in ("cvxpy", "..tasks.solve"):
        import_module(module, __package__)
    with suppress(EOFError, ConnectionError):
        while True:
            connection.send(run_job(connection.recv()))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
