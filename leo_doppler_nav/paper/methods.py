"""The paper's five methods, on the model behind its figures: no clock and a free height."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..estimation.local import dog_leg, gauss_newton
from ..estimation.relaxation import Relaxed, relax
from .scene import PaperScene

LOCAL_METHODS = {"gn": gauss_newton, "dl": dog_leg}
METHODS = ("gn", "dl", "sdp", "sdp_gn", "sdp_dl")


def small_sdp(scene: PaperScene, clock: bool = False) -> Relaxed:
    relaxed = relax(*scene.arrays, np.ones(len(scene)), clock=clock)
    if relaxed is None:
        raise InputError("the SDP solver failed; check that states are ECEF, in m and m/s")
    return relaxed


def sdp_errors_m(scene: PaperScene) -> dict[str, float]:
    """The errors of the three methods that take no start."""
    receiver_m, cost = small_sdp(scene).receiver_m, scene.cost()
    refined = {f"sdp_{name}": method(cost, receiver_m) for name, method in LOCAL_METHODS.items()}
    return {name: scene.error_m(end_m) for name, end_m in {"sdp": receiver_m, **refined}.items()}
