"""Iridium's broadcast positions, each as three measurements of its pass's orbit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...models import states
from ...orbits.arcs import POSITION_AGE_S, rounding_variance_m2
from ...orbits.perturbations import Perturbation, perturbation_shapes
from ..filter import Filter
from ..fusion import Aid, Linearised
from ..inputs import NavigatorInputs
from ..passes import perturbation_places
from ..records import BROADCAST, BroadcastPosition, PathPrior
from ..state import PassKey

# One coordinate in a hundred may have a wrong bit, and then be anywhere within 100 km.
_OUTLIER_DENSITY = 0.01 / 100e3


class BroadcastAid(Aid):
    """It has no samples of its own. The positions come with the Doppler, which queues them."""

    name = BROADCAST

    def linearise(self, f: Filter, samples: list, inputs: NavigatorInputs) -> Iterator[Linearised]:
        for key, pass_record in list(f.passes.items()):
            record = f.broadcasts.get(key.norad_id)
            if pass_record.prior is None or record is None or not record.waiting:
                continue
            f.broadcasts[key.norad_id] = replace(record, waiting=())
            for position in record.waiting:
                if position.receiver in f.receivers:
                    yield from _coordinates(f, key, pass_record.prior, position)


def _coordinates(
    f: Filter, key: PassKey, prior: PathPrior, position: BroadcastPosition
) -> Iterator[Linearised]:
    [offset] = f.layout.of(states.TIME_OFFSET, position.receiver)
    [rate] = f.layout.of(states.TIME_DRIFT, position.receiver)
    ago_s = f.time_s - position.time_s
    late_s = f.best[offset] - f.best[rate] * ago_s
    sent_s = np.array([position.time_s - POSITION_AGE_S + late_s])
    path_m, velocity_mps = prior.path.states(sent_s, rough=True)
    shapes = perturbation_shapes(path_m, velocity_mps, sent_s - prior.middle_s)[0, :3]

    jacobian = np.zeros((3, f.layout.size))
    jacobian[:, perturbation_places(f, key)] = shapes
    jacobian[:, f.layout.of(states.PASS_BIASES, key)] = np.eye(3)
    [common] = f.layout.of(states.COMMON_ALONG_TRACK, None)
    jacobian[:, common] = prior.common_sigma_s * shapes[:, Perturbation.ALONG_TRACK]
    [lag] = f.layout.of(states.BROADCAST_LAG, None)
    jacobian[:, lag] = velocity_mps[0]
    jacobian[:, offset] = velocity_mps[0]
    jacobian[:, rate] = -ago_s * velocity_mps[0]

    value_m: Floats = position.position_m - path_m[0] + late_s * velocity_mps[0]
    [variance_m2] = rounding_variance_m2(velocity_mps, np.array([position.spacing_s]))
    for axis in range(3):
        yield Linearised(jacobian[axis], float(value_m[axis]), variance_m2[axis], _OUTLIER_DENSITY)
