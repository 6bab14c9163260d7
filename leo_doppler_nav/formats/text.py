"""From bytes to clean text, within limits: the one place that opens, unpacks and decodes."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import logging
import lzma
import os
import re
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from ..errors import InputError, is_out_of_memory
from .foreign import refuse_binary_format
from .growing_file import GrowingFile

STANDARD_INPUT = "-"
MAX_BYTES = 256 * 2**20  # a table of this size takes about 1 GB to read
MAX_LINES = 5_000_000  # as many measurements as fit in MAX_BYTES
MAX_LINE_LENGTH = 65_536  # far beyond any record; bounds the work of a regular expression
MAX_NESTING = 32  # an OMM in XML has 7 levels
HEAD_LINES = 1000  # a format shows within these, under any title or start-up messages
HEAD_CHARACTERS = 200_000  # bounds the search for it where the lines are long
# What people, spreadsheets and data frames write for "no value".
BLANKS = frozenset(["", "-", "--", "?", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null", "none"])

_PROBLEMS_SHOWN = 5  # more would push the result off the screen
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LOOKALIKES = {
    "": "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad",
    "-": "\u2010\u2012\u2013\u2014\u2212",
    '"': "\u201c\u201d",
    "'": "\u2018\u2019",
    "\n": "\u0085\u2028\u2029",
}

log = logging.getLogger(__name__)


def source_name(path: str) -> str:
    """What messages call a path."""
    return "standard input" if path == STANDARD_INPUT else path


def read_text(path: str) -> str:
    """The clean text of a file, or of standard input for "-", unpacked if need be."""
    return decode(read_bytes(path), source_name(path))


def read_bytes(path: str) -> bytes:
    """The bytes of a file, or of standard input for "-", unpacked if need be."""
    source = source_name(path)
    try:
        if path == STANDARD_INPUT:
            data = read_within_limit(sys.stdin.buffer, source)
        else:
            check_size(os.path.getsize(path), source)
            with open(path, "rb") as file:
                data = read_within_limit(file, source)
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}; give the path of a readable file") from None
    return _unpack(data, source)


def follow_lines(path: str, *, growing: bool = False) -> Iterator[str]:
    """Lines as they arrive, with no limit on their number. The end of a long one is dropped.

    With ``growing``, a file that is not compressed has no end, as under ``tail -F``.
    """
    source = source_name(path)
    try:
        # Not sys.stdin, whose lock a waiting thread would hold while Python exits.
        with open(
            0 if path == STANDARD_INPUT else path, "rb", closefd=path != STANDARD_INPUT
        ) as raw:
            opener = unpacker(raw.peek(8))
            file = opener(raw) if opener else raw
            if growing and not opener:
                file = io.BufferedReader(GrowingFile(path))
            encoding = _marked_encoding(file.peek(400)[:400]) or "utf-8"
            text = io.TextIOWrapper(file, encoding, errors="replace")
            at_start = True
            while line := text.readline(MAX_LINE_LENGTH):
                if at_start:
                    yield clean(line)
                at_start = line.endswith("\n")
    except EOFError:
        log.warning("%s: the compressed data is cut off", source)
    except Exception as error:  # each unpacker has errors of its own
        raise InputError(f"{source}: {error}; give a readable file or pipe") from None


def check_size(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source}: more than the limit of {MAX_BYTES // 2**20} MiB; keep only the part needed"
        )


def clean(text: str) -> str:
    """Text with one kind of line end, and plain spaces, signs and digits for their lookalikes."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        for plain, lookalikes in _LOOKALIKES.items():
            for lookalike in lookalikes:
                text = text.replace(lookalike, plain)
    # A power cut leaves NUL bytes at the end of a file, and DOS tools a Ctrl-Z.
    text = text.rstrip("\0\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def split_lines(text: str, source: str) -> list[str]:
    """The lines of clean text. The last is empty unless the text stops in mid-line."""
    if text.count("\n") > MAX_LINES:
        raise InputError(
            f"{source}: more than the limit of {MAX_LINES:,} lines; keep only the part needed"
        )
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        refuse_web_page(text, source)
        number = next(n for n, line in enumerate(lines, 1) if len(line) > MAX_LINE_LENGTH)
        raise InputError(
            f"{source}, line {number}: longer than the limit of {MAX_LINE_LENGTH:,} characters; "
            "check that this is the right file, with one record on each line"
        )
    return lines


def quote(value: str, length: int = 60) -> str:
    """A piece of the input, short and printable, for a message."""
    value = value.strip()
    return repr(value if len(value) <= length else value[:length] + "...")


def refuse_web_page(text: str, source: str) -> None:
    """Raise if the text is an HTML page, as a failed download leaves."""
    if re.search(r"<(?:!doctype html|html|head|body|title|h1)\b", text[:4096], re.IGNORECASE):
        title = re.search(r"<(?:title|h1)>([^<]+)", text[:65_536], re.IGNORECASE)
        says = f" that says {quote(title[1])}" if title else ""
        raise InputError(
            f"{source}: this is an HTML page{says}, not data; the download probably failed, so "
            "fetch the file again"
        )


def report(problems: Sequence[str], source: str) -> None:
    """Warn of the first few problems of a file, and count the rest."""
    for problem in problems[:_PROBLEMS_SHOWN]:
        log.warning("%s", problem)
    if len(problems) > _PROBLEMS_SHOWN:
        log.warning("%s: and %d more such problems", source, len(problems) - _PROBLEMS_SHOWN)


def unpacker(head: bytes) -> Any:
    """The function that opens compressed data which starts like this, or None."""
    openers = {
        b"\x1f\x8b": gzip.open,
        b"BZh": bz2.open,
        b"\xfd7zXZ\x00": lzma.open,
        ZSTD_MAGIC: open_zstd,
        b"\x1f\x9d": _open_lzw,
    }
    return next((each for magic, each in openers.items() if head.startswith(magic)), None)


def open_zstd(file: Any) -> Any:
    """Python has zstd from 3.14 on. Before that, it comes with rosbags."""
    for name in ("compression.zstd", "backports.zstd", "zstandard"):
        with suppress(ModuleNotFoundError):
            return import_module(name).open(file, "rb")
    raise ModuleNotFoundError("zstd is not installed; unpack the file with `zstd -d`")


def _open_lzw(file: Any) -> Any:
    """A .Z file of Unix compress. It has no end mark, so a cut shows only in the text."""
    try:
        from ncompress import decompress
    except ModuleNotFoundError:
        raise ModuleNotFoundError("ncompress is not installed; unpack it with `gzip -d`") from None

    class LimitedBytes(io.BytesIO):
        def write(self, data: Any) -> int:
            check_size(self.tell(), f"{file.name}, unpacked")
            return super().write(data)

    decompress(file, unpacked := LimitedBytes())
    return io.BufferedReader(io.BytesIO(unpacked.getvalue()))  # type: ignore


def read_within_limit(file: Any, source: str) -> bytes:
    """All of a file, in blocks: one read would reserve memory for the whole limit."""
    data = io.BytesIO()
    while block := file.read(2**20):
        data.write(block)
        check_size(data.tell(), source)
    return data.getvalue()


def _unpack(data: bytes, source: str) -> bytes:
    opener = unpacker(data)
    if opener is None:
        return data
    packed = io.BytesIO(data)
    unpacked = io.BytesIO()
    packed.name = source
    try:
        with opener(packed) as file:
            while block := file.read1(2**20):
                unpacked.write(block)
                check_size(unpacked.tell(), f"{source}, unpacked")
    except EOFError:
        log.warning(
            "%s: the compressed data is cut off; it is read up to its last complete line", source
        )
        return unpacked.getvalue().rpartition(b"\n")[0] + b"\n"
    except ModuleNotFoundError as error:
        raise InputError(f"{source}: {error}") from None
    except Exception as error:  # each unpacker has errors of its own
        if isinstance(error, InputError) or is_out_of_memory(error):
            raise
        raise InputError(f"{source}: damaged compressed data ({error}); copy it again") from None
    return unpacked.getvalue()


def _marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the NUL in every other byte of UTF-16."""
    even_nuls = head[::2].count(0)
    odd_nuls = head[1::2].count(0)
    unmarked = None
    if abs(even_nuls - odd_nuls) > len(head) / 4:
        unmarked = "utf-16-be" if even_nuls > odd_nuls else "utf-16-le"
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), unmarked)


def decode(data: bytes, source: str, remedy: str = "") -> str:
    """Clean text. ``remedy`` is for binary data, where measurements or orbits are not expected.

    Numbers and keywords are ASCII in every code page, so a wrong guess spoils only names.
    """
    refuse_binary_format(data, source, remedy)
    encoding = _marked_encoding(data[:400])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is None:
            if declared := re.match(
                rb"<\?xml[^>]*encoding=[\"'](?!(?i:utf|unicode|raw))([\w-]+)", data[:200]
            ):
                with suppress(LookupError, ValueError):
                    return clean(data.decode(declared[1].decode()))
            # A byte of an East Asian character may look like a backslash or a curly quote.
            data = re.sub(rb"(?<=[\x80-\xff])[\\\x93\x94]|[\x93\x94](?=[\x80-\xff])", b"?", data)
        text = data.decode(encoding or "cp1252", errors="replace")
    if "\0" in text.rstrip("\0")[:200]:
        remedy = remedy or (
            "give the file of frequencies or elements that your tool writes (raw I/Q samples "
            "cannot be read)"
        )
        raise InputError(f"{source}: this is binary data, not text; {remedy}")
    return clean(text)
