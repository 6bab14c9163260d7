"""The paper's two data sets as scenes, and an optimum that shares no code with the estimator."""

import numpy as np
from recordings import recording, truth_ecef_m
from scipy.optimize import least_squares

from leo_doppler_nav.measurements import SPEED_OF_LIGHT_MPS
from leo_doppler_nav.paper.scene import PaperScene


def iridium(satellite=None, count=None):
    path = recording("paper-iridium/Iridium.csv")
    table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(9))
    if satellite is not None:
        table = table[table[:, 1] == satellite][:count]
    rate_mps = -table[:, 2] * SPEED_OF_LIGHT_MPS / 1_626_270_833
    return PaperScene(table[:, 3:6], table[:, 6:9], rate_mps, truth_ecef_m("paper-iridium"))


def grid49():
    folder = recording("paper-grid49")
    states = np.loadtxt(folder / "perturb_leo_file_l1500_49_orbit800.txt", usecols=range(1, 7))
    lines = (folder / "perturb_l1500_49_doppler_file_orbit800.txt").read_text().splitlines()
    truth_m = np.array(lines[2].split()[4:7], dtype=float)
    rate_mps = np.loadtxt(lines[3:], usecols=1) * SPEED_OF_LIGHT_MPS / 1.626e9
    return PaperScene(states[:, :3], states[:, 3:], rate_mps, truth_m)


def least_squares_optimum(scene, clock):
    """The position and its cost."""

    def residuals(unknowns):
        line_m = scene.position_m - scene.truth_m - unknowns[:3] * 1e3
        rate_mps = np.sum(line_m * scene.velocity_mps, axis=1) / np.linalg.norm(line_m, axis=1)
        return scene.range_rate_mps - unknowns[3:].sum() - rate_mps

    fit = least_squares(residuals, np.zeros(3 + clock), jac="3-point", ftol=1e-14, xtol=1e-14)
    return scene.truth_m + fit.x[:3] * 1e3, 2 * fit.cost
