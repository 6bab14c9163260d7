"""Runs the commands of the manual's pages, and compares what they print with what a page shows.

In a ``console`` block, a line that begins with ``$`` is a command, and the lines up to the next one
are its output, with standard error included. A line ``...`` stands for any number of lines.
A page's commands run in order in an empty folder. Those in ``sh`` blocks need a radio or the
reader's own files, so they are only parsed.

``python test/manual.py PAGE`` prints what a page's commands print now, ready to be pasted into it.
"""

import io
import os
import re
import shlex
import sys
import tempfile
import textwrap
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from leo_doppler_nav.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# Another processor or library rounds differently, and an iteration then ends a little elsewhere.
RELATIVE_TOLERANCE = 0.01
COORDINATE_TOLERANCE_DEG = 2e-5  # About 2 m.
PERCENT_TOLERANCE = 0.1  # A certificate's gap may be anything under its limit of 0.1%.

_NUMBER = r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?"
_NUMBER_AND_UNIT = re.compile(rf"(?<![\w.])({_NUMBER})(?=(°|%| k?m\b| s\b|))")


@dataclass(frozen=True)
class Example:
    command: str
    shown: str


@dataclass(frozen=True)
class Run:
    status: int
    printed: str
    written: dict[Path, bytes]


_runs: dict[tuple, Run] = {}


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    """The page's blocks of code in this language, with the lines that end in a backslash joined."""
    found = re.findall(rf"```{language}\n(.*?) *```", text(page), re.DOTALL)
    return [re.sub(r" *\\\n *", " ", textwrap.dedent(block)) for block in found]


def examples(page):
    """The ``leo-doppler`` commands of the page's ``console`` blocks. The others need ROS."""
    session = "".join(blocks(page, "console"))
    parts = re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]
    return [Example(*part.split("\n", 1)) for part in parts if part.startswith("leo-doppler ")]


def commands(page):
    """The arguments of each ``leo-doppler`` command in the page's ``sh`` blocks."""
    script = "".join(blocks(page, "sh"))
    found = re.findall(r"(?:^|\|) *leo-doppler ([^|<>\n]*)", script, re.MULTILINE)
    return [shlex.split(arguments, comments=True) for arguments in found]


def run(command):
    """Run a ``leo-doppler`` command in the current folder.

    Several pages share a scene. So a command that has already run on the same input is not run
    again: its files are written once more, and its output is reused.
    """
    words = shlex.split(command, comments=True)[1:]
    before = _files()
    named = {Path(word) for word in words}
    read = frozenset(each for each in before.items() if named & {each[0], *each[0].parents})
    key = tuple(words), read
    if key not in _runs:
        printed = io.StringIO()
        with redirect_stdout(printed), redirect_stderr(printed):
            try:
                status = main(words)
            except SystemExit as refusal:  # argparse has printed why.
                status = refusal.code
        written = {path: data for path, data in _files().items() if before.get(path) != data}
        _runs[key] = Run(status, printed.getvalue(), written)
    for path, data in _runs[key].written.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    return _runs[key]


def _files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def is_shown(printed, shown):
    """Whether the words are the same and the numbers are close. Line breaks do not count."""
    pattern = ""
    numbers = []
    for line in filter(str.strip, shown.splitlines()):
        if line.strip() == "...":
            pattern += r"(?:.*? )?"
            continue
        first, *rest = _NUMBER_AND_UNIT.split(" ".join(line.split()) + " ")
        pattern += re.escape(first)
        for number, unit, words in zip(rest[0::3], rest[1::3], rest[2::3], strict=True):
            pattern += f"({_NUMBER}){re.escape(words)}"
            numbers.append((number, unit))
    found = re.fullmatch(pattern, "".join(word + " " for word in printed.split()))
    if found is None:
        return False
    pairs = zip(found.groups(), numbers, strict=True)
    return all(_is_close(actual, number, unit) for actual, (number, unit) in pairs)


def _is_close(printed, shown, unit):
    decimals = len(shown.partition(".")[2])
    is_count = not unit and not decimals
    if is_count:
        return printed == shown
    expected = float(shown.replace(",", ""))
    # One in the last digit, and a half more for the rounding of binary fractions.
    last_digit = 1.5 * 10.0**-decimals
    by_unit = {"°": COORDINATE_TOLERANCE_DEG, "%": PERCENT_TOLERANCE}
    tolerance = by_unit.get(unit, RELATIVE_TOLERANCE * abs(expected))
    return abs(float(printed.replace(",", "")) - expected) <= max(tolerance, last_digit)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            for example in examples(name):
                output = run(example.command).printed
                verdict = "as shown" if is_shown(output, example.shown) else "DIFFERS"
                print(f"$ {example.command}  # {name}: {verdict}\n{output}", end="")
