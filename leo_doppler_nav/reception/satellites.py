"""What the latest ring alerts show: how many come, and each satellite's direction and signal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..formats.iridium.lines import Alert
from ..orbits.geodesy import EQUATORIAL_RADIUS_M, at_height, look_angles

# A satellite that has been silent this long has set.
_CURRENT_S = 60.0
# A broadcast position this far from the ground is the satellite's, and a nearer one its beam's.
_ABOVE_GROUND_M = 100e3
# A median of the last so many outnumbers one that has a wrong bit, and lags by only seconds.
_LATEST_ALERTS = 3
# One cycle of the beams. A rate over less says nothing.
_SHORTEST_SPAN_S = 4.32


class SatelliteNow(NamedTuple):
    """One satellite in the last minute, by Iridium's own number. NaN is unknown."""

    number: int
    azimuth_deg: float
    elevation_deg: float
    snr_db: float
    doppler_hz: float
    alerts: int


def alerts_per_s(alerts: Sequence[Alert], since_alert_s: float) -> float:
    """Over the last minute. ``since_alert_s`` has passed since the last of them."""
    if not alerts:
        return 0.0
    span_s = alerts[-1].elapsed_s + since_alert_s - alerts[0].elapsed_s
    return len(_current(alerts, since_alert_s)) / min(max(span_s, _SHORTEST_SPAN_S), _CURRENT_S)


def satellites_now(
    alerts: Sequence[Alert], since_alert_s: float, receiver_m: Floats | None
) -> list[SatelliteNow]:
    """The highest first. Without a position, directions are from the middle of the beams heard."""
    if receiver_m is None:
        receiver_m = _middle_of_beams_m(alerts)
    by_number: dict[int, list[Alert]] = {}
    for alert in _current(alerts, since_alert_s):
        by_number.setdefault(alert.number, []).append(alert)
    found = [_satellite(number, own, receiver_m) for number, own in by_number.items()]
    return sorted(found, key=lambda each: -np.nan_to_num(each.elevation_deg, nan=-90))


def _current(alerts: Sequence[Alert], since_alert_s: float) -> list[Alert]:
    if not alerts:
        return []
    from_s = alerts[-1].elapsed_s + since_alert_s - _CURRENT_S
    return [alert for alert in alerts if alert.elapsed_s > from_s]


def _satellite(number: int, alerts: list[Alert], receiver_m: Floats | None) -> SatelliteNow:
    position_m, height_m = _positions_m(alerts)
    in_orbit_m = position_m[height_m > _ABOVE_GROUND_M][-_LATEST_ALERTS:]
    azimuth_deg = elevation_deg = np.nan
    if receiver_m is not None and len(in_orbit_m):
        angles_deg = look_angles(receiver_m, np.median(in_orbit_m, axis=0))
        azimuth_deg, elevation_deg = map(float, angles_deg)
    snr_db = float(np.median([alert.snr_db for alert in alerts]))
    doppler_hz = alerts[-1].doppler_hz
    return SatelliteNow(number, azimuth_deg, elevation_deg, snr_db, doppler_hz, len(alerts))


def _middle_of_beams_m(alerts: Sequence[Alert]) -> Floats | None:
    """Beams are hundreds of kilometres wide, and this is about as good."""
    position_m, height_m = _positions_m(alerts)
    beams_m = position_m[np.abs(height_m) < _ABOVE_GROUND_M]
    return at_height(np.median(beams_m, axis=0), 0.0) if len(beams_m) else None


def _positions_m(alerts: Sequence[Alert]) -> tuple[Floats, Floats]:
    """The broadcast positions, and their rough heights."""
    position_m = np.reshape([alert.position_m for alert in alerts], (-1, 3))
    return position_m, np.linalg.norm(position_m, axis=1) - EQUATORIAL_RADIUS_M
