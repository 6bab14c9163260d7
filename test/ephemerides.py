"""A simulated satellite's true states, as OEM and SP3 text."""

from datetime import datetime, timezone

import numpy as np

from leo_doppler_nav import Scenario, simulate

SCENE = simulate(Scenario(place=(55, 10, 40), time_offset_s=0, noise_mps=0.01))
NUMBER, START_S = int(SCENE.measurements.norad_id[0]), round(SCENE.measurements.time_s[0]) - 3600
NODES_S = START_S + np.arange(0.0, 9000, 60)
AHEAD_S = {"UTC": 0, "GPS": 18, "TAI": 37, "TT": 69.184}


def states(catalog, time_s, number=NUMBER):
    return catalog.states(np.full(len(time_s), number), np.asarray(time_s, float))


def date(time_s):
    return datetime.fromtimestamp(time_s, timezone.utc)


def rows_km(time_s, number=NUMBER):
    true = states(SCENE.truth.catalog, time_s, number)
    return np.column_stack([true.position_m, true.velocity_mps]) / 1e3


def oem(time_s=NODES_S, scale="UTC", frame="ITRF2020", number=NUMBER, rows=None, xml=False):
    epochs = [f"{date(each + AHEAD_S[scale]):%Y-%m-%dT%H:%M:%S.%f}" for each in time_s]
    rows = rows_km(time_s, number) if rows is None else rows
    meta = {"OBJECT_NAME": number, "OBJECT_ID": "2020-001A", "CENTER_NAME": "EARTH"}
    meta |= {"REF_FRAME": frame, "TIME_SYSTEM": scale}
    meta |= {"START_TIME": epochs[0], "STOP_TIME": epochs[-1]}
    if not xml:
        lines = [
            f"{e} " + " ".join(f"{x:.9f}" for x in r) for e, r in zip(epochs, rows, strict=True)
        ]
        keys = (f"{key} = {value}" for key, value in meta.items())
        return "\n".join(["CCSDS_OEM_VERS = 2.0", "META_START", *keys, "META_STOP", *lines, ""])

    def tags(pairs):
        return "".join(f"<{key}>{value}</{key}>" for key, value in pairs)

    names = "EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"
    vectors = (tags(zip(names, (e, *r), strict=True)) for e, r in zip(epochs, rows, strict=True))
    data = tags(("stateVector", each) for each in vectors)
    segment = tags([("metadata", tags(meta.items())), ("data", data)])
    return f'<oem id="CCSDS_OEM_VERS" version="2.0"><body><segment>{segment}</segment></body></oem>'


def sp3(scale="GPS", version="d"):
    lines = [
        f"#{version}P2026  1  1  0  0  0.00000000 {len(NODES_S):7d} ORBIT ITRF  FIT TEST",
        "## 2399 345600.00000000    60.00000000 61041 0.0000000000000",
        "+    1   L40" + "  0" * 16,
        f"%c L  cc {scale} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
    ]
    for time_s, row in zip(NODES_S, rows_km(NODES_S), strict=True):
        parts = date(time_s + AHEAD_S[scale]).timetuple()[:6]
        lines.append("*  {:4d} {:2d} {:2d} {:2d} {:2d} {:11.8f}".format(*parts))
        lines.append("PL40" + "".join(f"{x:14.6f}" for x in (*row[:3], 999999.999999)))
    return "\n".join([*lines, "EOF", ""])
