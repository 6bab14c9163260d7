"""Logs in iridium-toolkit's format, with broadcast positions from Skyfield."""

import numpy as np
from skyfield.api import EarthSatellite, load
from skyfield.framelib import itrs

from leo_doppler_nav.formats.writers import tle_text
from leo_doppler_nav.orbits.catalog import Catalog

RING_HZ = 1_626_270_833


def broadcast_positions_km(measurements, catalog):
    """The satellite's position at each measurement, but a point on the ground at every other."""
    timescale = load.timescale()
    position_km = np.empty((len(measurements), 3))
    for number in np.unique(measurements.norad_id):
        mine = np.flatnonzero(measurements.norad_id == number)
        elements = catalog.nearest(number, measurements.time_s[mine[0]])
        satellite = EarthSatellite(*tle_text(Catalog([elements])).splitlines()[-2:])
        days, seconds = np.divmod(measurements.time_s[mine], 86_400)
        times = timescale.utc(1970, 1, 1 + days, 0, 0, seconds)
        position_km[mine] = satellite.at(times).frame_xyz(itrs).km.T
        beam_km = position_km[mine[1::2]] + [500, -300, 200]
        position_km[mine[1::2]] = 6368 * beam_km / np.linalg.norm(beam_km, axis=1)[:, None]
    return position_km


def alert_lines(measurements, position_km, lag_s=0.0, *, run=None, whole=np.round, xyz=True):
    """One line for each measurement, timestamped ``lag_s`` early."""
    timestamp_s = measurements.time_s - lag_s
    start_s = start_of(measurements, lag_s)
    numbers = {
        norad_id: 2 + index for index, norad_id in enumerate(np.unique(measurements.norad_id))
    }
    lines = []
    for index, (x, y, z) in enumerate(whole(position_km / 4).astype(int).tolist()):
        latitude, longitude = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        lines.append(
            f"IRA: {run or f'p-{start_s}'}-e00{index % 3} "
            f"{1e3 * (timestamp_s[index] - start_s):014.4f} "
            f"{round(RING_HZ + measurements.doppler_hz[index])}  95% -68.40|-117.34|18.59 120 DL "
            f"sat:{numbers[measurements.norad_id[index]]:03d} beam:{index % 48:02d} "
            + (f"xyz=({x:+05d},{y:+05d},{z:+05d}) " if xyz else "")
            + f"pos=({latitude:+06.2f}/{longitude:+07.2f}) "
            f"alt={int(4 * np.linalg.norm([x, y, z]) - 6355):03d} RAI:48 ?10 bc_sb:07 P00: {{OK}}\n"
        )
    return lines


def start_of(measurements, lag_s=0.0):
    return int(np.min(measurements.time_s - lag_s)) - 5
