"""Each command's ``--help``: one screen, with examples and the flags that people set.

``--help-all`` has every flag.
"""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any, NamedTuple


class HelpScreen(NamedTuple):
    """The examples leave out the command's own name."""

    flags: tuple[str, ...]
    examples: tuple[str, ...]


SCREENS = {
    "solve": HelpScreen(
        ("--orbits", "--vehicle", "--height-m", "--calibration", "--json", "--report", "--verbose"),
        ("site.log --vehicle fixed", "doppler.csv --orbits iridium.tle --report fix.html"),
    ),
    "monitor": HelpScreen(("--orbits", "--vehicle"), ("site.log",)),
    "navigate": HelpScreen(
        ("--output", "--vehicle", "--gnss", "--orbits", "--smooth", "--withhold-gnss", "--report"),
        (
            "trip.log --gnss boat.nmea --vehicle boat -o track.gpx",
            "trip.log --gnss boat.nmea --withhold-gnss 10:40",
        ),
    ),
    "calibrate": HelpScreen(
        ("--position", "--output", "--orbits"), ("site.log --position 52,4.4,20 -o site.json",)
    ),
    "check": HelpScreen(
        ("--position", "--orbits", "--calibration", "--json"), ("site.log --position 52,4.4,20",)
    ),
    "demo": HelpScreen((), ("jamming",)),
    "simulate": HelpScreen(
        ("--place", "--duration-s", "--seed", "--iridium-log", "--route", "--gnss", "--overwrite"),
        ("site --place 52,4.4,20 --iridium-log", "trip --route plan.gpx --speed-mps 3"),
    ),
    "bag write": HelpScreen(
        ("--output", "--orbits", "--gnss", "--odometry"), ("trip.log --gnss boat.nmea -o drive",)
    ),
    "bag solve": HelpScreen(
        ("--output", "--vehicle", "--orbits", "--report"), ("drive --vehicle boat -o fixes",)
    ),
    "reproduce": HelpScreen(("--real", "--seed"), ("results",)),
}


class _HelpAll(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(argparse.ArgumentParser.format_help(parser), end="")
        parser.exit()


def shorten_help(parser: argparse.ArgumentParser, command: str) -> None:
    """Give a command, and each action under it, its screen. Call it once all flags are added."""
    parser.add_argument(
        "--help-all", action=_HelpAll, nargs=0, default=argparse.SUPPRESS, help="Show every flag."
    )
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                shorten_help(child, f"{command} {name}")
    if command in SCREENS:
        named = [_in_usage(each) for each in parser._actions if not each.option_strings]
        parser.usage = f"%(prog)s {' '.join(named)} [flags]"
        parser.format_help = partial(_screen, parser, SCREENS[command])  # type: ignore[method-assign]


def _in_usage(positional: argparse.Action) -> str:
    name = str(positional.metavar or positional.dest.upper())
    return {"?": f"[{name}]", "+": f"{name}..."}.get(str(positional.nargs), name)


def _screen(parser: argparse.ArgumentParser, screen: HelpScreen) -> str:
    formatter = argparse.HelpFormatter(parser.prog)
    formatter.add_usage(parser.usage, [], [])
    formatter.add_text(parser.description)
    formatter.start_section("arguments")
    formatter.add_arguments([each for each in parser._actions if not each.option_strings])
    formatter.add_arguments([parser._option_string_actions[flag] for flag in screen.flags])
    formatter.end_section()
    formatter.add_text(parser.epilog)
    examples = "".join(f"  {parser.prog} {words}\n" for words in screen.examples)
    return f"{formatter.format_help()}\nexamples:\n{examples}\n--help-all shows every flag.\n"
