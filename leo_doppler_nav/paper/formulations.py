"""The paper's SDP as printed, beside its repairs and the one that the product solves."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..estimation.cost import Cost
from ..estimation.local import dog_leg
from ..estimation.relaxation import relax_cost
from ..solution import Relaxation
from .dense import graduate
from .reduced import reduced_sdp
from .scene import HEIGHT_SIGMA_M, PaperScene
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
    """Each relaxation from no initial guess, against the least-squares optimum of its model."""
    start_m = proven_optimum_m(scene)
    rows = [_row(scene, "the paper's, no clock", reduced_sdp(scene), scene.cost(), start_m)]
    for clock in progress([False, True], f"tightened SDP, {name}"):
        cost = scene.cost(clock=clock, height_sigma_m=HEIGHT_SIGMA_M)
        if found := relax_cost(cost, scene.under_satellites_m):
            label = "tightened, clock" if clock else "tightened, no clock"
            rows.append(_row(scene, label, found, cost, start_m))
    return Table(f"relaxations_{name}", f"The relaxations, {name} scene", rows)


def _row(scene: PaperScene, label: str, found: Relaxation, cost: Cost, start_m: Floats) -> Row:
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
        "duality_gap": np.nan if found.duality_gap is None else found.duality_gap,
    }
