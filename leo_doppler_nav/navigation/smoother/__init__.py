"""The best track after the fact, from a record of the navigator. Start at ``smoothing.py``."""
