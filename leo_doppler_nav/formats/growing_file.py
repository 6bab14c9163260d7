"""A file that another program is still writing."""

from __future__ import annotations

import io
import os
import time
from contextlib import suppress
from typing import Any

_POLL_S = 0.2


class GrowingFile(io.RawIOBase):
    """It has no end: a read waits for more. One that is cut or replaced is read afresh."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._file = io.FileIO(path)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (count := self._file.readinto(buffer)):
            time.sleep(_POLL_S)
            # While a log is rotated there is no file for a moment.
            with suppress(FileNotFoundError):
                self._reopen_if_new()
        return count

    def close(self) -> None:
        self._file.close()
        super().close()

    def _reopen_if_new(self) -> None:
        named = os.stat(self._path)
        is_same = os.path.samestat(named, os.fstat(self._file.fileno()))
        if not is_same or named.st_size < self._file.tell():
            fresh = io.FileIO(self._path)
            self._file.close()
            self._file = fresh
