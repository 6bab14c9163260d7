"""What a driver publishes of the odometry: in the frame of its choice, and with a restart."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ..arrays import Floats
from ..odometry.track import OdometrySample
from ..orbits.geodesy import enu_axes
from .route import Route
from .scenario import Scenario
from .voyage import odometry_samples

_ENU_TO_NED = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
_FLU_TO_FRD = Rotation.from_matrix([[1, 0, 0], [0, -1, 0], [0, 0, -1]])


@dataclass(frozen=True, eq=False)
class _Poses:
    """Odometry samples as arrays."""

    time_s: Floats
    position_m: Floats
    orientation: Rotation
    velocity_body_mps: Floats
    turn_rate_body_radps: Floats


def published_odometry(route: Route, scenario: Scenario, times_s: Floats) -> list[OdometrySample]:
    """The samples at some ascending times, with every fault of the scenario."""
    if not len(times_s):
        return []
    if not _has_driver_fault(scenario):
        return odometry_samples(route, times_s)
    poses = _published(route, scenario, times_s)
    if scenario.odometry_frame == "clockwise":
        # A compass and a speed log give neither a position nor a turn rate.
        zeros = np.zeros((len(times_s), 3))
        poses = replace(poses, position_m=zeros, turn_rate_body_radps=zeros)
    wxyz = np.roll(poses.orientation.as_quat(), 1, axis=1)
    rows = np.column_stack(
        [times_s, poses.position_m, wxyz, poses.velocity_body_mps, poses.turn_rate_body_radps]
    )
    sent = ~_is_silent(route, scenario, times_s)
    return [OdometrySample.from_row(row) for row in rows[sent].tolist()]


def published_motion(route: Route, scenario: Scenario, times_s: Floats) -> tuple[Floats, Floats]:
    """The same as a table's offsets and velocities, which are NaN while the driver is silent."""
    if not len(times_s) or not _has_driver_fault(scenario):
        return route.odometry_enu(times_s)
    poses = _published(route, scenario, times_s)
    offset_m = poses.position_m
    if scenario.odometry_frame != "ecef" and not scenario.odometry_restarts:
        offset_m = offset_m - offset_m[-1]
    velocity_mps = poses.orientation.apply(poses.velocity_body_mps)
    silent = _is_silent(route, scenario, times_s)[:, None]
    return np.where(silent, np.nan, offset_m), np.where(silent, np.nan, velocity_mps)


def _has_driver_fault(scenario: Scenario) -> bool:
    return scenario.odometry_restarts or scenario.odometry_frame != "enu"


def _is_silent(route: Route, scenario: Scenario, times_s: Floats) -> np.ndarray:
    since_s = times_s - route.start_s - scenario.odometry_fault_at_s
    in_gap = (since_s >= 0) & (since_s < scenario.odometry_fault_duration_s)
    return in_gap & scenario.odometry_restarts


def _published(route: Route, scenario: Scenario, times_s: Floats) -> _Poses:
    poses = _sampled(route, times_s)
    if scenario.odometry_restarts:
        silent_from_s = route.start_s + scenario.odometry_fault_at_s
        poses = _restarted(poses, route, silent_from_s + scenario.odometry_fault_duration_s)
    if scenario.odometry_frame == "ecef":
        origin_m = route.ecef_m(times_s[0])
        to_ecef = Rotation.from_matrix(enu_axes(origin_m).T)
        position_m = origin_m + to_ecef.apply(poses.position_m)
        return replace(poses, position_m=position_m, orientation=to_ecef * poses.orientation)
    if scenario.odometry_frame == "enu":
        return poses
    return _Poses(
        times_s,
        _ENU_TO_NED.apply(poses.position_m),
        _ENU_TO_NED * poses.orientation * _FLU_TO_FRD,
        _FLU_TO_FRD.apply(poses.velocity_body_mps),
        _FLU_TO_FRD.apply(poses.turn_rate_body_radps),
    )


def _sampled(route: Route, times_s: Floats) -> _Poses:
    columns = list(zip(*odometry_samples(route, times_s), strict=True))
    position_m, wxyz, velocity_mps, turn_radps = map(np.array, columns[1:5])
    orientation = Rotation.from_quat(np.roll(wxyz, -1, axis=1))
    return _Poses(times_s, position_m, orientation, velocity_mps, turn_radps)


def _restarted(poses: _Poses, route: Route, restart_s: float) -> _Poses:
    """From ``restart_s`` on, the poses are relative to the pose at that time."""
    ends = _sampled(route, np.array([poses.time_s[0], restart_s]))
    to_new_frame = ends.orientation[1].inv()
    after = (poses.time_s >= restart_s)[:, None]
    new_m = to_new_frame.apply(poses.position_m - ends.position_m[1])
    new_xyzw = (to_new_frame * poses.orientation).as_quat()
    return replace(
        poses,
        position_m=np.where(after, new_m, poses.position_m),
        orientation=Rotation.from_quat(np.where(after, new_xyzw, poses.orientation.as_quat())),
    )
