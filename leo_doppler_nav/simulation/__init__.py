"""Simulated recordings with a known truth. They share no Doppler model with the estimator."""

from .scenario import Scenario
from .scene import Scene, simulate
from .truth import Fault, Truth

__all__ = ["Fault", "Scenario", "Scene", "Truth", "simulate"]
