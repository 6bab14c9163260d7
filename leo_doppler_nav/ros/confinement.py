"""A DDS domain that opens no network socket and meets no other nodes, for the demo and tests."""

from __future__ import annotations

import fcntl
import os
import random
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

from ..errors import InputError

_DOMAINS = range(120, 200)
# Each of these could bring the network back.
_CLEARED = (
    "ROS_DISCOVERY_SERVER",
    "ROS_STATIC_PEERS",
    "ROS_LOCALHOST_ONLY",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
)


@contextmanager
def private_domain() -> Iterator[int]:
    """Confine this process and its children to shared memory, in a domain of their own."""
    before = dict(os.environ)
    with _free_domain() as domain, TemporaryDirectory() as logs:
        for name in _CLEARED:
            os.environ.pop(name, None)
        os.environ.update(
            RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
            FASTDDS_BUILTIN_TRANSPORTS="SHM",
            ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
            ROS_DOMAIN_ID=str(domain),
            ROS_LOG_DIR=logs,
        )
        try:
            yield domain
        finally:
            for name in set(os.environ) - set(before):
                del os.environ[name]
            os.environ.update(before)


@contextmanager
def _free_domain() -> Iterator[int]:
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        path = Path(gettempdir(), f"leo-doppler-{os.getuid()}-domain-{domain}")
        with open(os.open(path, os.O_CREAT | os.O_RDONLY | os.O_NOFOLLOW, 0o600)) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise InputError("every private DDS domain is in use; wait for other demos and tests to end")
