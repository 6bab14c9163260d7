"""The paper's five methods, on the model behind its figures: no clock and a free height."""

from __future__ import annotations

import numpy as np

from ..estimation.local import dog_leg, gauss_newton
from .reduced import reduced_sdp
from .scene import PaperScene

LOCAL_METHODS = {"gn": gauss_newton, "dl": dog_leg}
METHODS = ("gn", "dl", "sdp", "sdp_gn", "sdp_dl")


def sdp_errors_m(scene: PaperScene) -> dict[str, float]:
    """The errors of the three methods that take no start."""
    receiver_m, cost = np.array(reduced_sdp(scene).ecef_m), scene.cost()
    refined = {f"sdp_{name}": method(cost, receiver_m) for name, method in LOCAL_METHODS.items()}
    return {name: scene.error_m(end_m) for name, end_m in {"sdp": receiver_m, **refined}.items()}
