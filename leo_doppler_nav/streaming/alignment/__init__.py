"""Puts all input on one clock. Only this package judges timestamps against arrival times."""
