"""CPU time of the paper's dense SDP and of the two that replace it, against the number of rows."""

import time

import numpy as np

from leo_doppler_nav import read_measurements
from leo_doppler_nav.estimation.clock_relaxation import relax_with_clock
from leo_doppler_nav.paper.dense import solve_dense
from leo_doppler_nav.paper.methods import small_sdp
from leo_doppler_nav.paper.scene import PaperScene

from .recordings import ABSENT, DATA, truth_ecef_m

MOST_DENSE_ROWS = 49


def dense(scene):
    """One solve of the SDP as printed. Its graduated weights take at least two."""
    return solve_dense(scene, np.ones(len(scene)), clock=True)


def tight(scene):
    start = small_sdp(scene, clock=True)
    return relax_with_clock(*scene.arrays, np.ones(len(scene)), start.receiver_m, start.clock_mps)


def seconds(run, scene):
    started = time.process_time()
    run(scene)
    return f"{time.process_time() - started:.2g} s"


def main():
    path = DATA / "paper-iridium" / "Iridium.csv"
    if not path.exists():
        raise SystemExit(f"paper-iridium {ABSENT}")
    whole = PaperScene.of(read_measurements(path), truth_ecef_m("paper-iridium"))
    print("| rows | dense, one solve | small, no clock | tight, clock |\n| --- | --- | --- | --- |")
    for rows in 10, 20, 30, 49, len(whole):
        scene = whole.thinned(rows)
        printed = seconds(dense, scene) if rows <= MOST_DENSE_ROWS else "out of reach"
        print(f"| {rows} | {printed} | {seconds(small_sdp, scene)} | {seconds(tight, scene)} |")


if __name__ == "__main__":
    main()
