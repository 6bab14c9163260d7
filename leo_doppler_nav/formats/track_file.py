"""The place that ``read_track`` had in earlier releases, for scripts that import it from here."""

from .tracks.reading import read_track, track_text

__all__ = ["read_track", "track_text"]
