"""Orbit files and text: every format that gives a satellite's ephemeris."""
