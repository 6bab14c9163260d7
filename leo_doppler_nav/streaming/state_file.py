"""A file of named sections of arrays, which is either whole and old or whole and new.

It is one line with the format's name and version, then a numpy ``.npz`` whose keys are
``section/name``. A new section needs no new version: a reader keeps those that it does not know.
"""

from __future__ import annotations

import fcntl
import io
import logging
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from ..errors import InputError

log = logging.getLogger(__name__)

Section = dict[str, np.ndarray]
Sections = dict[str, Section]

VERSION = 1
# Unpacked. The largest window that the options allow takes under half of this.
LARGEST_BYTES = 160 * 2**20
_NAME = b"leo_doppler_nav state "
# The name, and room for any version's digits.
_LONGEST_HEADER_BYTES = len(_NAME) + 20
# Whatever its stored type, a number takes this much once it is used.
_NUMBER_BYTES = 8


class Restart(NamedTuple):
    """What each part of the engine is told with the sections that it restores itself from.

    Attributes:
        is_recent: If not, the robot may have been moved, and nothing about its motion is used.
        time_s: The present on the clock of the measurements, or −∞ if there was no input.
        now_s: The same instant on the steady clock.
    """

    is_recent: bool
    time_s: float
    now_s: float


class StoredPart(Protocol):
    """A part of the engine that has sections in the file."""

    def save(self) -> Sections: ...

    def restore(self, sections: Sections, restart: Restart) -> None: ...


class StateFile:
    """Belongs to one process from its opening to ``close``."""

    def __init__(self, path: str) -> None:
        self.path = Path(os.path.realpath(os.path.expanduser(path)))
        self._sections: Sections = {}
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"state_file {path} is not a regular file; name a file")
        try:
            self._lock = os.open(self._beside("lock"), os.O_CREAT | os.O_RDWR, 0o600)
        except OSError as error:
            raise InputError(
                f"state_file {path}: {error.strerror}; name a file in a writable folder"
            ) from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(f"state_file {path} is in use; give each node its own") from None

    def read(self, restore: Callable[[Sections], None]) -> bool:
        """Hand the sections to ``restore``. False if there are none, or they are damaged.

        A damaged file is set aside. Any other file, or a later version's, raises InputError.
        """
        if not self.path.exists():
            return False
        with self.path.open("rb") as file:
            header = file.readline(_LONGEST_HEADER_BYTES)
            if not header:
                return False
            # A power cut leaves a file cut short, or its blocks zero-filled.
            if not (header.startswith(_NAME) or _NAME.startswith(header.split(b"\0")[0])):
                raise InputError(
                    f"state_file {self.path} exists and is not a state file; name another file"
                )
            version = header[len(_NAME) :].strip()
            if version.isdigit() and int(version) > VERSION:
                raise InputError(
                    f"state_file {self.path} has version {int(version)}, and this release reads "
                    f"up to {VERSION}; update the package, or name another file"
                )
            data = file.read(LARGEST_BYTES)
        try:
            for key, array in _arrays(data):
                section, name = key.split("/", 1)
                self._sections.setdefault(section, {})[name] = array
            restore(self._sections)
        except Exception as error:  # zip, numpy and each section have errors of their own
            self._sections = {}
            kept = self.path.replace(self._beside("damaged"))
            log.warning("the state file is damaged (%r); it is kept as %s", error, kept)
            return False
        return True

    def write(self, sections: Mapping[str, Section]) -> None:
        """Replace these sections, and keep the others. Raises OSError if the disk refuses."""
        self._sections.update(sections)
        arrays: dict = {
            f"{section}/{name}": array
            for section, content in self._sections.items()
            for name, array in content.items()
        }
        data = io.BytesIO()
        np.savez_compressed(data, **arrays)
        draft = self._beside("new")
        with draft.open("wb") as file:
            file.write(b"%s%d\n%s" % (_NAME, VERSION, data.getvalue()))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path)
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def close(self) -> None:
        """Leave the file to another process."""
        os.close(self._lock)

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{suffix}")


def _arrays(data: bytes) -> Iterator[tuple[str, np.ndarray]]:
    """Those of an ``.npz``, unless they would take more than ``LARGEST_BYTES``."""
    left_bytes = LARGEST_BYTES
    too_large = ValueError(f"it unpacks to more than {LARGEST_BYTES // 2**20} MB")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            if member.file_size > left_bytes:
                raise too_large
            array = np.lib.format.read_array(archive.open(member), allow_pickle=False)
            left_bytes -= max(member.file_size, _NUMBER_BYTES * array.size)
            if left_bytes < 0:
                raise too_large
            yield member.filename.removesuffix(".npy"), array
