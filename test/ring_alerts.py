"""Logs in iridium-toolkit's format, with broadcast positions from Skyfield."""

from datetime import datetime, timezone

import numpy as np
from skyfield.api import EarthSatellite, load
from skyfield.framelib import itrs

from leo_doppler_nav.formats.writers import tle_text
from leo_doppler_nav.orbits.catalog import Catalog

RING_HZ = 1_626_270_833
# The frame count's epochs, after the times from which they were in use, and the leap seconds.
ERAS_S = {0: 1_173_325_821, 1_425_405_600: 1_399_818_235, 1_768_414_080: 1_739_556_857}
LEAPS_S = (1_230_768_000, 1_341_100_800, 1_435_708_800, 1_483_228_800)
# Each version's epoch, and the leap seconds that it takes off.
PARSERS = {
    "2020-08": (1_399_818_235, ()),
    "2021-03": (1_399_818_235, LEAPS_S[2:]),
    "2026-02-20": (1_739_556_857, LEAPS_S[2:]),
    "2026-02-22": (1_739_556_857, ()),
}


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


def broadcasts(measurements, catalog, receiver_m):
    """A burst of each measurement's satellite within 0.1 s of it: frame count, slot, UTC heard."""
    time_s = measurements.time_s
    epoch_s = np.array(list(ERAS_S.values()))[np.searchsorted(list(ERAS_S), time_s) - 1]
    zero_s = epoch_s - (np.searchsorted(LEAPS_S, time_s) - np.searchsorted(LEAPS_S, epoch_s))
    count, slot = ((time_s - zero_s) // 0.09).astype(int), np.arange(len(time_s)) // 3 % 2
    sent_s = zero_s + 0.09 * count + np.where(slot, 0.08430, 0.05916)
    apart_m = catalog.states(measurements.norad_id, sent_s).position_m - receiver_m
    return count, slot, sent_s + np.linalg.norm(apart_m, axis=1) / 299_792_458


def broadcast_line(run, elapsed_s, count, slot, parser="2026-02-22"):
    epoch_s, leaps_s = PARSERS[parser]
    seconds, hundredths = divmod(100 * epoch_s + 9 * int(count), 100)
    for leap_s in leaps_s:
        seconds -= seconds >= leap_s
    printed = f"{datetime.fromtimestamp(seconds, timezone.utc):%Y-%m-%dT%H:%M:%S}.{hundredths:02d}Z"
    line = (
        f"IBC: {run}-e000 {1e3 * elapsed_s:014.4f} 1624230912  95% -68.40|-117.34|18.59 131 DL "
        f"bc:0 sat:028 cell:24 0 slot:{slot} sv_blkn:0 aq_cl:1111111111111111 aq_sb:19 aq_ch:2 00 "
        f"0000 time:{printed}"
    )
    return f"{line:214} [] []\n"


def timed_log(measurements, position_km, bursts, lag=np.zeros_like, *, run=None, **printing):
    """Alerts and broadcasts in order, early by ``lag`` of the time since the first alert."""
    first_s = measurements.time_s.min()
    lag_s = lag(measurements.time_s - first_s)
    start_s = start_of(measurements, lag_s)
    lines = alert_lines(measurements, position_km, lag_s, run=run)
    for count, slot, heard_s in zip(*bursts, strict=True):
        if lag(heard_s - first_s + 1e-3) - lag(heard_s - first_s) > 0.9e-3:
            continue  # its samples are lost
        elapsed_s = heard_s - start_s - lag(heard_s - first_s)
        lines.append(broadcast_line(run or f"p-{start_s}", elapsed_s, count, slot, **printing))
    return sorted(lines, key=lambda line: float(line.split()[2]))
