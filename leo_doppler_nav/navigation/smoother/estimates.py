"""The smoothed track as estimates, at any rate."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ... import progress
from ...arrays import Floats
from ...orbits.geodesy import at_height, ecef_to_geodetic, enu_axes, height_and_up
from ...settings import Settings
from ..estimate import BIAS_SIGMAS, Estimate, heading_of, horizontal_sigma_m
from ..frame import angle_of_frame_rad
from ..motion import as_complex
from ..records import GNSS, AidState, AidStatus
from ..solutions import OUTPUTS
from ..state import FRAME, HORIZONTAL, POSITION, UP
from .bounds import covering_m2, levels_before_gnss_m, own_multiple
from .drags import drag_onset_s
from .onsets import Exclusions
from .smoothing import CONSERVATIVE, SmoothedEpoch, smoothed_epochs
from .tape import Tape, TapedEpoch

_FAILED_ALREADY = AidStatus(AidState.REJECTED, "later data show that it had already failed by then")
# The share of a report's interval by which rounding may have moved its time.
_ROUNDING = 1e-3


@dataclass(eq=False, slots=True)
class _Node:
    """The end of an epoch, in east, north and up.

    Attributes:
        covariance: 6×6, of the position and the velocity.
        frame: Turns and scales the odometry into east and north. None unless it is followed.
    """

    taped: TapedEpoch
    ecef_m: Floats
    velocity_mps: Floats
    covariance: Floats
    frame: complex | None
    frame_sigma_rad: float
    level_m: float
    follows_gnss: bool
    aids: dict[str, AidStatus]
    anchored_s: float


def smoothed_estimates(tape: Tape, rate_hz: float, end_s: float) -> list[Estimate]:
    """At each multiple of the interval at which the navigator had a position, up to a time."""
    estimates: list[Estimate] = []
    done = 0
    with progress.task("Smoothing", len(tape.epochs)) as report:

        def report_of_segment(count: float) -> None:
            report(done + count)

        for epochs in tape.segments():
            drags = [(drag_onset_s(epochs, each), each.after_s) for each in tape.distrusts]
            exclusions = Exclusions.of(epochs, drags)
            smoothed = smoothed_epochs(epochs, exclusions, report_done=report_of_segment)
            nodes = _nodes(smoothed, tape)
            _cover_hidden_faults(nodes, epochs, exclusions)
            _settle_levels(nodes)
            for start, end in pairwise(nodes):
                after_s = estimates[-1].time_s if estimates else -math.inf
                times_s = _report_times_s(start.taped.time_s, end.taped.time_s, rate_hz)
                times_s = times_s[(times_s > after_s) & (times_s <= end_s)]
                for estimate in _between(start, end, times_s):
                    live = tape.gnss_reports.get(estimate.time_s)
                    estimates.append(_bounded_by_report(estimate, live, end.taped.settings))
            done += len(epochs)
    return estimates


def _report_times_s(start_s: float, end_s: float, rate_hz: float) -> Floats:
    first = math.ceil(start_s * rate_hz - _ROUNDING)
    return np.arange(first, math.floor(end_s * rate_hz + _ROUNDING) + 1) / rate_hz


def _nodes(smoothed: Iterable[SmoothedEpoch], tape: Tape) -> list[_Node]:
    nodes: list[_Node] = []
    for epoch in smoothed:
        node = _node(epoch, tape.biases_m.get(epoch.taped.number, 0.0))
        if nodes and _is_anchored_by_false_gnss(node, epoch, nodes[-1]):
            node.anchored_s = nodes[-1].anchored_s
        nodes.append(node)
    return nodes


def _settle_levels(nodes: list[_Node]) -> None:
    """Narrow each level before GNSS returns, but not below what its own covariance gives."""
    settings = nodes[0].taped.settings
    levels_m = levels_before_gnss_m(
        np.array([each.taped.time_s for each in nodes]),
        np.array([each.ecef_m for each in nodes]),
        np.array([math.hypot(*each.velocity_mps) for each in nodes]),
        np.array([each.level_m if each.follows_gnss else math.inf for each in nodes]),
        settings,
    )
    multiple = own_multiple(settings)
    for node, level_m in zip(nodes, levels_m.tolist(), strict=True):
        own_m = multiple * horizontal_sigma_m(node.covariance)
        node.level_m = max(min(node.level_m, level_m), own_m)


def _bounded_by_report(estimate: Estimate, report: Estimate | None, settings: Settings) -> Estimate:
    """The estimate with the level that follows from a live report of its time, if that is less.

    A report rests on the latest GNSS fix, and an epoch only on the mean of its fixes. So without
    odometry, the epoch's level is up to a hundred times as large.
    """
    if report is None or estimate.aids[GNSS].state is not AidState.USED:
        return estimate
    if report.anchored_s > estimate.anchored_s:
        # The report used a fix that the smoothed track leaves out.
        return estimate
    apart_m = enu_axes(estimate.ecef_m)[HORIZONTAL] @ (estimate.ecef_m - report.ecef_m)
    level_m = report.protection_level_m + math.hypot(*apart_m)
    level_m = max(level_m, own_multiple(settings) * estimate.horizontal_sigma_m)
    return replace(estimate, protection_level_m=min(level_m, estimate.protection_level_m))


def _cover_hidden_faults(
    nodes: list[_Node], epochs: list[TapedEpoch], exclusions: Exclusions
) -> None:
    """Solution separation: widen each covariance to cover a track that assumes far less."""
    independent = smoothed_epochs(epochs, exclusions.independent(epochs[0].settings), CONSERVATIVE)
    for node, epoch in zip(nodes, independent, strict=True):
        to_enu = (enu_axes(epoch.taped.origin_m) @ epoch.taped.axes.T)[HORIZONTAL, HORIZONTAL]
        own_m = epoch.taped.axes[HORIZONTAL] @ (node.ecef_m - epoch.taped.origin_m)
        apart_m = to_enu @ (epoch.mean[HORIZONTAL] - own_m)
        other_m2 = to_enu @ epoch.covariance[HORIZONTAL, HORIZONTAL] @ to_enu.T
        node.covariance[:2, :2] = covering_m2(node.covariance[:2, :2], other_m2, apart_m)


def _is_anchored_by_false_gnss(node: _Node, epoch: SmoothedEpoch, before: _Node) -> bool:
    is_same_anchor = node.taped.live.anchored_s == before.taped.live.anchored_s
    return node.taped.live.anchor == GNSS and (GNSS in epoch.left_out or is_same_anchor)


def _node(epoch: SmoothedEpoch, bias_m: float) -> _Node:
    """``bias_m`` is an error that the engine has allowed for, beyond the filter's."""
    taped = epoch.taped
    live = taped.live
    offset_m = epoch.mean[POSITION]
    height_m = float(height_and_up(taped.origin_m)[0]) + offset_m[UP]
    ecef_m = at_height(taped.origin_m + offset_m @ taped.axes, height_m)
    to_enu = enu_axes(taped.origin_m) @ taped.axes.T
    outputs = np.vstack([to_enu @ OUTPUTS[:3], to_enu @ OUTPUTS[3:]])
    sizes, axes = np.linalg.eigh(outputs @ epoch.covariance @ outputs.T)
    # Rounding may leave a variance that is as good as 0 below it.
    covariance = axes * np.abs(sizes) @ axes.T
    covariance[:3, :3] += live.gnss_bias_m**2 * np.eye(3)
    covariance[:2, :2] += (bias_m / BIAS_SIGMAS) ** 2 * np.eye(2)

    velocity_mps = outputs[3:] @ epoch.mean
    if taped.step is not None and taped.step.odometry is not None:
        velocity_mps[UP] += taped.step.odometry.end_velocity_mps[UP]
    frame = complex(as_complex(to_enu[:2, :2] @ epoch.mean[FRAME]))
    apart_m = math.hypot(*(taped.axes[:2] @ (ecef_m - live.ecef_m)))
    in_use = [aid for aid in epoch.left_out if live.aids[aid].state is AidState.USED]
    return _Node(
        taped=taped,
        ecef_m=ecef_m,
        velocity_mps=velocity_mps,
        covariance=covariance,
        frame=None if epoch.coasts else frame,
        frame_sigma_rad=angle_of_frame_rad(epoch.mean[FRAME], epoch.covariance[FRAME, FRAME])[1],
        level_m=live.protection_level_m + bias_m + apart_m,
        follows_gnss=live.follows_gnss and GNSS not in epoch.left_out,
        aids=live.aids | dict.fromkeys(in_use, _FAILED_ALREADY) if in_use else live.aids,
        anchored_s=live.anchored_s,
    )


def _between(start: _Node, end: _Node, times_s: Floats) -> Iterator[Estimate]:
    """The estimates at some times of the epoch that ``end`` ends."""
    duration_s = end.taped.time_s - start.taped.time_s
    if not len(times_s) or duration_s <= 0:
        return
    share = np.clip((times_s - start.taped.time_s) / duration_s, 0.0, 1.0)
    poses = _poses_at(end.taped, share)
    axes = enu_axes(end.ecef_m)
    bend_m, bend_mps = _bend(start, end, share, poses)
    ecef_m = _blend(start.ecef_m, end.ecef_m, share) + bend_m @ axes
    velocity_mps = _blend(start.velocity_mps, end.velocity_mps, share) + bend_mps
    covariance = _blend(start.covariance, end.covariance, share)

    # Within the epoch the vehicle may also have left the curve, by the error of its velocity.
    reach_s = duration_s * share * (1 - share)
    covariance[:, :3, :3] += reach_s[:, None, None] ** 2 * covariance[:, 3:, 3:]
    unsure_mps = own_multiple(end.taped.settings) * horizontal_sigma_m(end.covariance[3:, 3:])
    change_mps = math.dist(start.velocity_mps[:2], end.velocity_mps[:2])
    level_m = _blend(start.level_m, end.level_m, share) + reach_s * (unsure_mps + change_mps)
    level_m += np.hypot(bend_m[:, 0], bend_m[:, 1])
    if end.frame is None:
        # An epoch's measurements are taken for those of a straight line, which cuts any curve.
        sagitta_m = change_mps * duration_s / 8
        covariance[:, :2, :2] += sagitta_m**2 * np.eye(2)

    places = np.column_stack(ecef_to_geodetic(ecef_m)).tolist()
    for index, time_s in enumerate(times_s.tolist()):
        pose = None if poses is None else poses[index].tolist()
        heading_deg, heading_sigma_deg = _heading(end, pose, velocity_mps[index], covariance[index])
        latitude_deg, longitude_deg, height_m = places[index]
        yield Estimate(
            time_s=time_s,
            latitude_deg=latitude_deg,
            longitude_deg=longitude_deg,
            height_m=height_m,
            ecef_m=ecef_m[index],
            covariance_enu_m2=covariance[index, :3, :3],
            horizontal_sigma_m=horizontal_sigma_m(covariance[index]),
            velocity_enu_mps=velocity_mps[index],
            velocity_covariance_enu_m2ps2=covariance[index, 3:, 3:],
            heading_deg=heading_deg,
            heading_sigma_deg=heading_sigma_deg,
            protection_level_m=float(level_m[index]),
            protection_threat=end.taped.live.protection_threat,
            anchor=end.taped.live.anchor,
            anchored_s=min(end.anchored_s, time_s),
            odometry=None if pose is None else (*pose[:3], float(np.nan_to_num(pose[-1]))),
            aids=end.aids,
        )


def _blend(start: Floats | float, end: Floats | float, share: Floats) -> Floats:
    return np.asarray(start + np.multiply.outer(share, end - start))


def _poses_at(taped: TapedEpoch, share: Floats) -> Floats | None:
    if taped.poses is None:
        return None
    poses = taped.poses.copy()
    is_known = np.isfinite(poses[:, -1])
    poses[is_known, -1] = np.unwrap(poses[is_known, -1])
    knots = np.linspace(0.0, 1.0, len(poses))
    return np.column_stack([np.interp(share, knots, column) for column in poses.T])


def _bend(start: _Node, end: _Node, share: Floats, poses: Floats | None) -> tuple[Floats, Floats]:
    """How the position and the velocity differ from straight lines between the epoch's ends.

    They bend as the odometry does where that is followed, and else as under a steady acceleration.
    """
    duration_s = end.taped.time_s - start.taped.time_s
    change_mps = end.velocity_mps - start.velocity_mps
    bend_m = np.outer(-duration_s * share * (1 - share) / 2, change_mps)
    bend_mps = np.zeros_like(bend_m)
    if poses is not None and end.taped.poses is not None and end.frame is not None:
        off_line = poses - _blend(end.taped.poses[0], end.taped.poses[-1], share)
        for bend, vectors in ((bend_m, off_line[:, :2]), (bend_mps, off_line[:, 3:5])):
            turned = end.frame * as_complex(vectors)
            bend[:, :2] = np.column_stack([turned.real, turned.imag])
    return bend_m, bend_mps


def _heading(
    node: _Node, pose: list[float] | None, velocity_mps: Floats, covariance: Floats
) -> tuple[float, float] | tuple[None, None]:
    yaw_rad = None
    frame_rad = 0.0, math.inf
    if node.frame is not None and pose is not None and math.isfinite(pose[-1]):
        yaw_rad = pose[-1]
        frame_rad = math.atan2(node.frame.imag, node.frame.real), node.frame_sigma_rad
    return heading_of(yaw_rad, frame_rad, velocity_mps, covariance[3:5, 3:5])
