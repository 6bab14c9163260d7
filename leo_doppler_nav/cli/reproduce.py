"""``leo-doppler reproduce``: the paper's experiments, as CSV files, figures and Markdown."""

from __future__ import annotations

import argparse
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from .. import progress
from ..errors import InputError, require
from ..options import check_options, option
from ..outputs import drafts_of, protect_inputs, write_files
from .flags import add_options, from_flags

if TYPE_CHECKING:
    from ..paper.scene import PaperScene

_LOG = logging.getLogger(__name__)
_FEWEST, _MOST = 10, 500
_RESULT = re.compile(r"(\w+_(real|simulated)|noise_sweeps|proposition|tightness)\.(csv|png)")


@dataclass(frozen=True, kw_only=True)
class _Options:
    quick: bool = option(False, "Run fewer trials, which takes seconds instead of minutes.")
    seed: int = option(
        0, "Selects the random numbers. The same seed gives the same files.", 0, 2**63
    )
    truth: tuple[float, float, float] | None = option(
        None,
        "Where the real recording was made: latitude and longitude in degrees, and height in m. "
        "Unset: the paper's site.",
        kind=tuple,
    )

    def __post_init__(self) -> None:
        check_options(self)
        if self.truth is not None and abs(self.truth[0]) > 90:
            raise InputError(f"truth has latitude {self.truth[0]:g}; give the latitude first")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("reproduction"),
        metavar="FOLDER",
        help="The folder to write the tables and figures into. Default: reproduction.",
    )
    parser.add_argument(
        "--real",
        type=Path,
        metavar="FILE",
        help="The paper's Iridium recording (matlab/data/iridium in its GitHub repository, "
        "Baoshan-Song/Certifiable-Doppler-positioning), or another table with satellite states.",
    )
    add_options(parser, _Options)
    parser.add_argument("--overwrite", action="store_true", help="Replace existing files.")


def run(arguments: argparse.Namespace) -> int:
    options = from_flags(_Options, arguments)
    require("matplotlib", "plots", "reproduce")
    folder: Path = arguments.folder
    if folder.exists() and not folder.is_dir():
        raise InputError(
            f"{folder} is a file; name a folder to write into. To read a recording, use --real"
        )
    if folder.exists() and any(folder.iterdir()) and not arguments.overwrite:
        raise InputError(f"{folder} is not empty; pass --overwrite, or write into another folder")
    if arguments.real is None:
        _LOG.info("running only the simulated experiments; for the real one, add --real FILE")
    else:
        # Which results are written is known only later, so each that may be one is checked.
        results = [path for path in folder.glob("*") if _RESULT.fullmatch(path.name)]
        protect_inputs(results, [arguments.real])
    real = _real_scene(arguments.real, options) if arguments.real else None
    folder.mkdir(parents=True, exist_ok=True)
    print(_write_results(folder, real, options), end="")
    _LOG.info("wrote the tables and figures to %s", folder)
    return 0


def _real_scene(path: Path, options: _Options) -> PaperScene:
    from ..formats import read_measurements
    from ..orbits.geodesy import geodetic_to_ecef
    from ..paper.scene import SITE, PaperScene
    from ..paper.starts import proven_optimum_m

    scene = PaperScene.of(read_measurements(path), geodetic_to_ecef(*(options.truth or SITE)))
    if len(scene) < _FEWEST:
        raise InputError(
            f"{path} gives the satellite's position and velocity for {len(scene)} measurements; "
            f"give them for at least {_FEWEST}, "
            "in the columns x_m, y_m, z_m, vx_mps, vy_mps and vz_mps"
        )
    if len(scene) > _MOST:
        _LOG.warning("%s: using %d of its %d measurements, evenly spaced", path, _MOST, len(scene))
        scene = scene.thinned(_MOST)
    try:
        optimum_m = proven_optimum_m(scene)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if options.truth is None and scene.error_m(optimum_m) > 10_000:
        raise InputError(
            f"{path} was not recorded at the paper's site; say where it was with --truth"
        )
    return scene


def _write_results(folder: Path, real: PaperScene | None, options: _Options) -> str:
    """Write each result as it comes, and return the short tables as Markdown."""
    from ..paper.experiments import FULL, QUICK, run_all
    from ..report.drawing import house_style

    sections = []
    with house_style():
        size = QUICK if options.quick else FULL
        for result in run_all(real, size, options.seed, progress.tracked):
            table = result.table
            write_files({folder / f"{table.name}.csv": table.csv()})
            if result.draw:
                with drafts_of([folder / f"{table.name}.png"]) as [draft]:
                    result.draw(table).savefig(draft, dpi=110, bbox_inches="tight")
            if result.printed:
                sections.append(table.markdown())
    return "\n".join(sections)
