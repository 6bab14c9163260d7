"""Position and identities together, for rows that name no satellite."""

from .identify import solve_unlabelled

__all__ = ["solve_unlabelled"]
