"""The paper's SDP as printed, beside its repairs and the forms that the product solves."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..estimation.clock_relaxation import relax_with_clock
from ..estimation.local import dog_leg
from ..solution import Relaxation
from .dense import graduate
from .methods import small_sdp
from .scene import PaperScene
from .starts import proven_optimum_m
from .table import Progress, Row, Table

# Name, clock, and whether the weights and the stopping rule are as printed.
_DENSE = (
    ("as printed", True, True),
    ("no clock", False, True),
    ("no clock, corrected weights", False, False),
)


def certificate_table(scene: PaperScene, name: str, progress: Progress) -> Table:
    """The dense SDP's own certificate, for a scene of few measurements."""
    rows = []
    for label, clock, as_printed in progress(_DENSE, f"dense SDP, {name}"):
        found = graduate(scene, clock=clock, as_printed=as_printed)
        rows.append(
            {
                "dense_sdp": label,
                "error_m": scene.error_m(found.ecef_m),
                "rounds": found.rounds,
                "value": found.value,
                "duality_gap": found.duality_gap,
                "eigenvalue_ratio": found.eigenvalue_ratio,
                "largest_multiplier": np.abs(found.multipliers).max(),
                "kkt_residual": found.kkt_residual,
                "least_dual_eigenvalue": found.least_eigenvalue,
            }
        )
    title = f"The dense SDP's certificate, {len(scene)} measurements of the {name} scene"
    return Table(f"certificate_{name}", title, rows)


def relaxation_table(scene: PaperScene, name: str, progress: Progress) -> Table:
    """Each relaxation alone, against the least-squares optimum of its own model."""
    start_m, start = proven_optimum_m(scene), small_sdp(scene, clock=True)
    rows = [
        _row(scene, "small, no clock", small_sdp(scene).figures, False, start_m),
        _row(scene, "small, clock", start.figures, True, start_m),
    ]
    for label in progress(["tight, clock"], f"SDP with the clock, {name}"):
        weights = np.ones(len(scene))
        tight = relax_with_clock(*scene.arrays, weights, start.receiver_m, start.clock_mps)
        if tight is not None:
            rows.append(_row(scene, label, tight, True, start_m))
    return Table(f"relaxations_{name}", f"The relaxations alone, {name} scene", rows)


def _row(scene: PaperScene, label: str, found: Relaxation, clock: bool, start_m: Floats) -> Row:
    cost = scene.cost(clock=clock)
    optimum_m = dog_leg(cost, start_m)
    return {
        "sdp": label,
        "rows": found.rows,
        "error_m": scene.error_m(found.ecef_m),
        "from_optimum_m": np.linalg.norm(optimum_m - found.ecef_m),
        "value": found.value,
        "least_squares_cost": cost(optimum_m),
        "eigenvalue_ratio": found.eigenvalue_ratio,
        "spread_m": found.spread_m,
    }
