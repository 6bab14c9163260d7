"""Files to measurements and element sets, and back. Formats are recognised by content."""

from .reading import read_measurements, read_orbits

__all__ = ["read_measurements", "read_orbits"]
