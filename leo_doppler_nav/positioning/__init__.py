"""Measurements and orbits in, a solution out."""
