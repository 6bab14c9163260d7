"""Turns clones of the recordings' public sources into the folders that LEO_DOPPLER_DATA holds.

It downloads nothing. docs/accuracy.md lists the sources.
"""

import argparse
import json
import tarfile
from dataclasses import replace
from datetime import datetime, timezone
from functools import partial
from pathlib import Path

import numpy as np
import yaml

from leo_doppler_nav import InputError, Measurements, read_measurements, read_orbits
from leo_doppler_nav.estimation.range_rate import line_of_sight
from leo_doppler_nav.formats.writers import table_text
from leo_doppler_nav.orbits.geodesy import geodetic_to_ecef, look_angles

RING_CHANNEL_HZ, DELFI_HZ = 1_626_270_833, 145_870_000
DELFI_LAST_DAY, DELFI_EVERY = "20200415", 4


def truth(*place):
    return {
        "truth.json": json.dumps(dict(zip(("lat_deg", "lon_deg", "height_m"), place, strict=True)))
    }


def element_lines(text):
    return "".join(f"{line.strip()}\n" for line in text.splitlines() if line[:2] in ("1 ", "2 "))


def unix_s(utc):
    return utc.replace(tzinfo=timezone.utc).timestamp()


def labelled(heard, catalog, place):
    """Each measurement with the satellite in view whose predicted Doppler is nearest."""
    receiver_m, misses_mps = geodetic_to_ecef(*place), []
    for number in catalog.norad_ids:
        states = catalog.states(np.full(len(heard), number), heard.time_s)
        rate_mps = line_of_sight(states.position_m - receiver_m, states.velocity_mps)[0]
        in_view = look_angles(receiver_m, states.position_m)[1] > 0
        misses_mps.append(np.where(in_view, np.abs(rate_mps - heard.range_rate_mps), np.inf))
    return replace(heard, norad_id=catalog.norad_ids[np.argmin(misses_mps, axis=0)])


def iridium(bursts, elements, place, clone):
    folder = clone / "PostionSystem" / "IProsionSystem"
    rows = [line.split() for line in (folder / "ACQ" / bursts).read_text().splitlines()]
    days_s = [unix_s(datetime(*map(int, row[2:5]))) for row in rows]
    within_s = [np.dot(list(map(float, row[5].split(":"))), [3600, 60, 1]) for row in rows]
    heard = Measurements(
        time_s=np.add(days_s, within_s),
        doppler_hz=[float(row[7]) for row in rows],
        carrier_hz=RING_CHANNEL_HZ,
    )
    orbits = folder / "TLE" / elements
    return truth(*place) | {
        "unlabelled.csv": table_text(heard),
        "doppler.csv": table_text(labelled(heard, read_orbits(orbits), place)),
        "orbits.tle": element_lines(orbits.read_text()),
    }


def members(archive):
    with tarfile.open(archive) as packed:
        files = (each for each in packed if each.isfile())
        return {Path(each.name).stem: packed.extractfile(each).read().decode() for each in files}


def delfi(clone):
    data, notes = (members(clone / "sod_assignments" / f"{n}.tar.xz") for n in ("data", "metadata"))
    notes = {name: yaml.safe_load(text) for name, text in sorted(notes.items())}
    elements = {"{line1}\n{line2}\n".format(**note["satellite"]["tle"]) for note in notes.values()}
    passes = []
    for name in sorted(name for name in data if name.split("_")[-1][:8] <= DELFI_LAST_DAY):
        note = notes[name]
        since_s, frequency_hz, _ = np.loadtxt(data[name].splitlines(), delimiter=",").T
        heard = Measurements(
            time_s=unix_s(note["tracking"]["epoch"]) + since_s,
            norad_id=int(note["satellite"]["noradid"]),
            doppler_hz=frequency_hz - DELFI_HZ,
            carrier_hz=DELFI_HZ,
        )
        passes.append(heard[::DELFI_EVERY])
    station = note["station"]["position"]
    return truth(*(station[key] for key in ("latitude", "longitude", "altitude"))) | {
        "doppler.csv": table_text(Measurements.concatenate(passes)),
        "orbits.tle": "".join(sorted(elements)),
    }


def strf(clone):
    files = sorted((clone / "observations").glob("2019-12-0[67]*_8650_44828.dat"))
    satellites = {"*437.17*": 44830, "*": 44832}
    carriers_hz = {"*437.17*": 437.175e6, "*": 437.15e6}
    heard = read_measurements(files, satellite=satellites, carrier_hz=carriers_hz)
    lines = element_lines((clone / "matches" / "cbassa_VK5QI_2019-12-07.txt").read_text())
    wanted = (line for line in lines.splitlines(True) if int(line[2:7]) in satellites.values())
    return truth(-34.7207, 138.6928, 80.0) | {
        "doppler.csv": table_text(heard[np.argsort(heard.time_s)]),
        "orbits.tle": "".join(wanted),
        **{f"as-recorded/{each.name.replace(':', '-')}": each.read_text() for each in files},
    }


def fox(clone):
    trimmed, whole = (
        clone / "pyephem" / "measurements" / f"DOPPLER_FOX-1D_20180113_{start}.862011_UTC_10sps.csv"
        for start in ("161201", "161106")
    )
    return truth(37.229976, -80.439627, 610) | {
        "doppler.csv": table_text(read_measurements(trimmed, satellite=43137)),
        "orbits.tle": element_lines((clone / "pyephem" / "tle" / "pslv40_st.tle").read_text()),
        "as-recorded.csv": trimmed.read_text(),
        "as-recorded-untrimmed.csv": whole.read_text(),
    }


def paper(clone):
    table = clone / "matlab" / "data" / "iridium" / "Iridium.csv"
    return truth(22.3045966, 114.180121, 61.384) | {"Iridium.csv": table.read_text()}


def paper_grid(clone):
    files = (clone / "matlab" / "data" / "simulation").glob("perturb_*49*.txt")
    return {each.name: each.read_text() for each in files}


BEIJING, PAPER = "PositionBasedonCommunicationSatellite", "Certifiable-Doppler-positioning"
FOLDERS = {
    "iridium-20191113": (
        BEIJING,
        partial(iridium, "20191113_15min_t.txt", "20191113.tle", (39.979705, 116.342308, 42.67)),
    ),
    "iridium-20200102": (
        BEIJING,
        partial(iridium, "20200102_1_t.txt", "20200102.tle", (39.979444, 116.3425, 40.0)),
    ),
    "iridium-20200904": (
        BEIJING,
        partial(iridium, "20200904A_5R_MOD_t.txt", "20200904B.tle", (39.979227, 116.343677, 43.62)),
    ),
    "delfi-c3": ("estimate", delfi),
    "strf-australia": ("tle-lottery-2019-084", strf),
    "fox-1d": ("tle_match", fox),
    "paper-iridium": (PAPER, paper),
    "paper-grid49": (PAPER, paper_grid),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clones", type=Path, help="the folder that holds the clones")
    parser.add_argument("output", type=Path, help="where to make the folders, outside the project")
    arguments = parser.parse_args()
    for name, (repository, convert) in FOLDERS.items():
        clone, folder = arguments.clones / repository, arguments.output / name
        if folder.exists() or not clone.is_dir():
            print(f"{name}: skipped, as", "it exists" if folder.exists() else f"{clone} is absent")
            continue
        try:
            files = convert(clone)
        except (OSError, InputError) as error:
            raise SystemExit(f"{name}: {error}; clone {repository} afresh") from None
        for path, text in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(text)
        print(f"{name}: {len(files)} files")


if __name__ == "__main__":
    main()
