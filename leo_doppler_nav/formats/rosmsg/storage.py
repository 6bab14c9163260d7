"""A bag's storage files, opened by their content, as its metadata may be missing or wrong."""

from __future__ import annotations

import io
import logging
import re
import shutil
import sqlite3
import struct
from collections.abc import Container, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...errors import InputError, is_out_of_memory
from ..text import ZSTD_MAGIC, open_zstd, read_within_limit, unpacker

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_SUFFIXES = {b"SQLite f": ".db3", _MCAP_MAGIC: ".mcap"}
_STORAGE_NAME = re.compile(r"[^.].*\.(?:db3|mcap)(?:\.(?:zstd?|gz|bz2|xz))?")
_LISTED = re.compile(r"""(?m)^ *- +(?!path:)["']?(.+\.(?:db3|mcap)(?:\.zstd)?)["']? *$""")
_MCAP_RECORD = struct.Struct("<BQ")
_MCAP_DATA_RECORDS = {1, 3, 4, 5, 6, 7, 9, 12}
_MCAP_MESSAGE_RECORDS = {5, 6}
# A footer that points to no summary, so that the records are scanned.
_MCAP_END = _MCAP_RECORD.pack(2, 20) + bytes(20) + _MCAP_MAGIC
_REPAIR = "repair it with `mcap recover` or sqlite3's `.recover`"

log = logging.getLogger(__name__)


def storage_files(path: Path) -> list[Path]:
    """The storage files in a bag's folder in the order of recording, or the file if it is one."""
    if not path.is_dir():
        return [path] if _suffix(path) else []
    files = [each for each in path.iterdir() if _STORAGE_NAME.fullmatch(each.name)]
    # A file that was unpacked beside its packed copy is read once.
    return sorted((each for each in files if each.with_suffix("") not in files), key=_in_order)


class Part:
    """One storage file of a bag. Damage in it ends its messages, and costs no other part."""

    def __init__(self, file: Path, reader: Any) -> None:
        self.connections = reader.connections
        self.error: Exception | None = None
        self._file = file
        self._reader = reader

    def count(self, topics: Container[tuple[str, str]]) -> int:
        """How many messages it says that it has of some (name, type) pairs."""
        wanted = (each for each in self.connections if (each.topic, each.msgtype) in topics)
        return sum(each.msgcount for each in wanted)

    def messages(self, connections: list[Any]) -> Iterator[tuple[Any, int, bytes]]:
        """Each with its connection and its time in nanoseconds."""
        if not connections:  # to rosbags, none means all
            return
        try:
            yield from self._reader.messages(connections)
        except Exception as error:  # each storage has errors of its own
            if self.error is None:
                log.warning(
                    "%s is damaged, and is read only up to the damage; copy it again, or %s",
                    *(self._file, _REPAIR),
                )
            self.error = error


@contextmanager
def open_storages(path: Path) -> Iterator[list[Part]]:
    """The parts that can be opened. Errors of the storage become InputError."""
    with TemporaryDirectory() as scratch, ExitStack() as stack:
        try:
            yield _opened(_listed_files(path), Path(scratch), stack)
        except Exception as error:  # each storage has errors of its own
            if isinstance(error, InputError):
                raise
            cause = re.sub(re.escape(scratch) + r"/\d+\.\w+", lambda _: path.name, str(error))
            if is_out_of_memory(error):
                cause = "out of memory: a record is very large, or its length is damaged"
            raise InputError(
                f"{path}: the bag cannot be read ({cause}); copy it again, or {_REPAIR}"
            ) from None


def _opened(files: list[Path], scratch: Path, stack: ExitStack) -> list[Part]:
    """A part that cannot be opened, as a power cut leaves the last, costs no other."""
    from rosbags.rosbag2 import Reader

    parts = []
    errors = {}
    for number, file in enumerate(files):
        # rosbags goes by the suffix, not by the content.
        plain = scratch / f"{number}{_suffix(file)}"
        try:
            _prepare(file, plain)
            parts.append(Part(file, stack.enter_context(Reader(plain))))
        except Exception as error:  # each storage has errors of its own
            if isinstance(error, InputError):
                raise
            errors[file] = error
    if not parts:
        raise errors[files[0]]
    for file in errors:
        log.warning("%s: this part of the bag is cut off or damaged, and is left out", file)
    return parts


def unpacked(data: bytes) -> bytes:
    """A message's bytes, also from a bag that compresses each message."""
    if not data.startswith(ZSTD_MAGIC):
        return data
    try:
        with open_zstd(io.BytesIO(data)) as file:
            return read_within_limit(file, "a message of the bag, unpacked")
    except Exception as error:  # each unpacker has errors of its own
        if isinstance(error, InputError | ModuleNotFoundError) or is_out_of_memory(error):
            raise
        return data  # which is then named as an unreadable message


def _listed_files(path: Path) -> list[Path]:
    """The storage files that hold anything, with a warning for each one that is lost."""
    files = storage_files(path)
    lost = set()
    if (path / "metadata.yaml").is_file():
        metadata = (path / "metadata.yaml").read_text(errors="replace")
        listed = {_plain_name(name) for name in _LISTED.findall(metadata)}
        # Other files beside those listed are copies. If none is there, all were renamed.
        if known := [file for file in files if _plain_name(file.name) in listed]:
            files = known
            lost = listed - {_plain_name(file.name) for file in known}
    usable = [file for file in files if _suffix(file)]
    if not usable:
        raise InputError(
            f"{path}: there is no sqlite3 or MCAP data here; name a whole rosbag2 folder or file"
        )
    for name in sorted(lost | {file.name for file in files if file not in usable}):
        log.warning("%s: its part %s is missing or empty, and is left out", path, name)
    return usable


def _plain_name(name: str) -> str:
    """Without the folder, which older metadata includes, and without the compression."""
    return re.sub(r".*/|(?:(?<=\.db3)|(?<=\.mcap))\.\w+$", "", name)


def _in_order(file: Path) -> list[str]:
    """A key that puts bag_2 before bag_10."""
    return [part.zfill(20) for part in re.split(r"(\d+)", file.name)]


def _suffix(path: Path) -> str | None:
    """The suffix that a file's unpacked content deserves. Pipes are not read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as raw:
            opener = unpacker(raw.peek(8))
            return _SUFFIXES.get((opener(raw) if opener else raw).read(8))
    except Exception as error:  # the text reader names what is wrong with such a file
        if is_out_of_memory(error):
            raise
        return None


def _prepare(file: Path, plain: Path) -> None:
    """Make ``plain`` a link to the file, or a copy that is unpacked or mended."""
    journal = file.with_name(file.name + "-wal")
    has_journal = journal.is_file() and journal.stat().st_size > 0
    with file.open("rb") as raw:
        opener = unpacker(raw.peek(8))
        if not (opener or has_journal or _lacks_its_end(file, plain.suffix)):
            plain.symlink_to(file.resolve())
            return
        with plain.open("wb") as copy:
            shutil.copyfileobj(opener(raw) if opener else raw, copy)
    if has_journal:
        # A recorder that was killed leaves its last messages there, where rosbags does not look.
        shutil.copyfile(journal, f"{plain}-wal")
        with closing(sqlite3.connect(plain)) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    elif _lacks_its_end(plain, plain.suffix) and _end_after_whole_records(plain):
        log.warning("%s: the recording is cut off; it is read up to its last complete chunk", file)


def _lacks_its_end(path: Path, suffix: str) -> bool:
    with path.open("rb") as file:
        file.seek(-len(_MCAP_MAGIC), io.SEEK_END)
        return suffix == ".mcap" and file.read() != _MCAP_MAGIC


def _end_after_whole_records(path: Path) -> bool:
    """Give a cut-off MCAP file an end, if any message is whole."""
    size = path.stat().st_size
    end = len(_MCAP_MAGIC)
    has_messages = False
    with path.open("r+b") as file:
        while end + _MCAP_RECORD.size <= size:
            file.seek(end)
            kind, length = _MCAP_RECORD.unpack(file.read(_MCAP_RECORD.size))
            if kind not in _MCAP_DATA_RECORDS or file.tell() + length > size:
                break
            end = file.tell() + length
            has_messages |= kind in _MCAP_MESSAGE_RECORDS
        if has_messages:
            file.seek(end)
            file.truncate()
            file.write(_MCAP_END)
    return has_messages
