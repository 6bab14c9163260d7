"""Publishes orbit files on ``ephemeris``, latched, and again whenever they change."""

from __future__ import annotations

from pathlib import Path

from rclpy.node import Node
from std_msgs.msg import String

from ..errors import InputError
from ..formats.ephemeris.parsing import parse_orbits
from ..formats.ephemeris.writing import orbit_text
from ..formats.text import read_text
from ..orbits.catalog import Catalog, Source
from ..streaming.fix_messages import ERROR, OK, WARN
from .diagnostics import Diagnostics
from .options import EphemerisOptions
from .parameters import Parameters
from .run import every
from .subscription import latched


class EphemerisNode(Node):
    """A file that is broken, wholly or in part, keeps the orbits that it no longer gives."""

    def __init__(self) -> None:
        super().__init__("ephemeris_node")
        self._options = Parameters(self, EphemerisOptions, on_change=self._apply, check=self._vet)
        _require_orbits(self._options[EphemerisOptions].orbits, may_wait=True)
        self._orbit_publisher = self.create_publisher(String, "ephemeris", latched())
        self._diagnostics = Diagnostics(self)
        self._versions: dict[Path, object] = {}
        self._catalogs: dict[Path, Catalog] = {}
        self._problems: dict[Path, str] = {}
        self._published = Catalog()
        self._check_timer = every(self, self._options[EphemerisOptions].check_period_s, self._check)
        every(self, 1.0, self._report)
        self._check()

    def _vet(self, options: EphemerisOptions) -> None:
        if options.orbits != self._options[EphemerisOptions].orbits:
            _require_orbits(options.orbits, may_wait=False)

    def _apply(self) -> None:
        period_s = self._options[EphemerisOptions].check_period_s
        self._check_timer.timer_period_ns = round(period_s * 1e9)
        self._check(always=True)

    def _check(self, always: bool = False) -> None:
        paths = _files(self._options[EphemerisOptions].orbits)
        changed = [path for path in paths if self._read_if_changed(path)]
        gone = set(self._versions) - set(paths)
        for held in (self._versions, self._catalogs, self._problems):
            for path in gone:
                held.pop(path, None)
        if not (changed or always):
            return
        catalog = Catalog(each for path in paths for each in self._catalogs[path].sources)
        if catalog.sources and catalog.sources != self._published.sources:
            self._published = catalog
            self._orbit_publisher.publish(String(data=orbit_text(catalog)))
            self.get_logger().info(f"published the orbits of {len(catalog)} satellites")

    def _read_if_changed(self, path: Path) -> bool:
        version = _version(path)
        if path in self._versions and self._versions[path] == version:
            return False
        self._versions[path] = version
        element_sets, problems = _read(path)
        self._problems.pop(path, None)
        if problems:
            self._problems[path] = problems[0]
            self.get_logger().warning(problems[0])
            updated = Catalog(element_sets)
            earlier = self._catalogs.get(path, Catalog()).sources
            element_sets[:0] = [each for each in earlier if each.norad_id not in updated]
        self._catalogs[path] = Catalog(element_sets)
        return True

    def _report(self) -> None:
        values = {"satellites": len(self._published), "files_with_problems": len(self._problems)}
        problems = " ".join(self._problems.values())
        if not len(self._published):
            cause = problems or "The folder is empty; put an orbit file in it."
            self._diagnostics.publish(ERROR, f"No orbits. {cause}", values)
        elif problems:
            message = f"The last good orbits stay in use, as a file has a problem. {problems}"
            self._diagnostics.publish(WARN, message, values)
        else:
            self._diagnostics.publish(OK, "The orbits are published.", values)


def _require_orbits(orbits: str, may_wait: bool) -> None:
    """Refuse paths of which one gives no orbits. With ``may_wait``, a folder may be empty."""
    if not orbits.strip():
        raise InputError("the parameter orbits is empty; set it to a TLE or OMM file")
    for line in orbits.splitlines():
        results = [_read(path) for path in _files(line)]
        if any(element_sets for element_sets, _ in results) or (may_wait and not results):
            continue
        problems = [problem for _, problems in results for problem in problems]
        cause = problems[0] if problems else f"{line} holds no orbits; name a TLE or OMM file"
        raise InputError(f"the parameter orbits gives no orbits: {cause}")


def _read(path: Path) -> tuple[list[Source], list[str]]:
    try:
        return parse_orbits(read_text(str(path)), str(path))
    except InputError as error:
        return [], [str(error)]


def _files(orbits: str) -> list[Path]:
    """The named files, and those in the named folders that are not hidden."""
    files = []
    for path in (Path(line).expanduser() for line in orbits.splitlines()):
        inside = [each for each in sorted(path.glob("[!.]*")) if each.is_file()]
        files += inside if path.is_dir() else [path]
    return files


def _version(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_ctime_ns, status.st_size
