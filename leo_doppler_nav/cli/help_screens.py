"""Each command's ``--help``: one screen, with examples and the flags that people set.

``--help-all`` has every flag.
"""

from __future__ import annotations

import argparse
import re
import textwrap
from functools import partial
from typing import Any, NamedTuple


class HelpScreen(NamedTuple):
    """The examples leave out the command's own name. ``pipe`` is a further one, which feeds it."""

    flags: tuple[str, ...]
    examples: tuple[str, ...]
    pipe: str = ""


SCREENS = {
    "solve": HelpScreen(
        ("--orbits", "--vehicle", "--height-m", "--calibration", "--json", "--report", "--verbose"),
        ("site.log --vehicle fixed", "doppler.csv --orbits iridium.tle --report fix.html"),
    ),
    "monitor": HelpScreen(
        ("--orbits", "--vehicle"),
        ("site.log --vehicle fixed",),
        pipe="iridium-extractor RADIO.conf 2>extractor.log | python3 -u iridium-parser.py",
    ),
    "navigate": HelpScreen(
        ("--output", "--vehicle", "--gnss", "--orbits", "--smooth", "--withhold-gnss", "--report"),
        (
            "trip.log --gnss boat.nmea --vehicle boat -o track.gpx",
            "trip.log --gnss boat.nmea --withhold-gnss 10:40",
        ),
    ),
    "calibrate": HelpScreen(
        ("--position", "--track", "--output", "--orbits"),
        ("site.log --position 52,4.4,20 -o site.json",),
    ),
    "check": HelpScreen(
        ("--position", "--track", "--orbits", "--calibration", "--json"),
        ("site.log --position 52,4.4,20",),
    ),
    "demo": HelpScreen((), ("jamming",)),
    "simulate": HelpScreen(
        ("--place", "--duration-s", "--seed", "--iridium-log", "--route", "--gnss", "--overwrite"),
        ("site --place 52,4.4,20 --iridium-log", "trip --route plan.gpx --speed-mps 3"),
    ),
    "bag": HelpScreen((), ("write trip.log --gnss boat.nmea -o drive", "solve drive -o fixes")),
    "bag write": HelpScreen(
        ("--output", "--orbits", "--gnss", "--odometry"), ("trip.log --gnss boat.nmea -o drive",)
    ),
    "bag solve": HelpScreen(
        ("--output", "--vehicle", "--orbits", "--report"), ("drive --vehicle boat -o fixes",)
    ),
    "reproduce": HelpScreen(("--real", "--quick", "--seed"), ("results --quick",)),
}


class _Formatter(argparse.HelpFormatter):
    """It never breaks a line within a flag such as ``--height-m``."""

    def _split_lines(self, text: str, width: int) -> list[str]:
        return textwrap.wrap(text, width, break_on_hyphens=False)


class _HelpAll(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(argparse.ArgumentParser.format_help(parser), end="")
        parser.exit()


def shorten_help(parser: argparse.ArgumentParser, command: str) -> None:
    """Give a command, and each action under it, its screen. Call it once all flags are added."""
    parser.add_argument(
        "--help-all", action=_HelpAll, nargs=0, default=argparse.SUPPRESS, help="Show every flag."
    )
    parser.formatter_class = _Formatter
    _spell_as_flags(parser)
    for name, action in actions_under(parser).items():
        shorten_help(action, f"{command} {name}")
    if command in SCREENS:
        named = [_in_usage(each) for each in parser._actions if not each.option_strings]
        parser.usage = f"%(prog)s {' '.join(named)} [flags]"
        parser.format_help = partial(_screen, parser, SCREENS[command])  # type: ignore[method-assign]


def actions_under(parser: argparse.ArgumentParser) -> dict[str, argparse.ArgumentParser]:
    """The parsers of a command's actions, such as ``write`` under ``bag``, by name."""
    for argument in parser._actions:
        if isinstance(argument, argparse._SubParsersAction):
            return dict(argument.choices)
    return {}


def _spell_as_flags(parser: argparse.ArgumentParser) -> None:
    """An option's help is shared with ROS, so it says ``height_m`` for ``--height-m``."""

    def as_flag(name: re.Match[str]) -> str:
        flag = "--" + name[0].replace("_", "-")
        return flag if flag in parser._option_string_actions else name[0]

    for argument in parser._actions:
        if argument.help:
            argument.help = re.sub(r"\w+_\w+", as_flag, argument.help)


def _in_usage(positional: argparse.Action) -> str:
    name = str(positional.metavar or positional.dest.upper())
    return {"?": f"[{name}]", "+": f"{name}..."}.get(str(positional.nargs), name)


def _screen(parser: argparse.ArgumentParser, screen: HelpScreen) -> str:
    formatter = _Formatter(parser.prog)
    formatter.add_usage(parser.usage, [], [])
    formatter.add_text(parser.description)
    formatter.start_section("arguments")
    formatter.add_arguments([each for each in parser._actions if not each.option_strings])
    formatter.add_arguments([parser._option_string_actions[flag] for flag in screen.flags])
    formatter.end_section()
    formatter.add_text(parser.epilog)
    examples = "".join(f"  {parser.prog} {words}\n" for words in screen.examples)
    if screen.pipe:
        examples += f"  {screen.pipe} |\n    {parser.prog}\n"
    return f"{formatter.format_help()}\nexamples:\n{examples}\n--help-all shows every flag.\n"
