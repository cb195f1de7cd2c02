"""Scatters in one serial pass, or where that pays with atomic operations on all threads."""

from .atomic import bincount, own_moments, scatter
from .serial import first_indices, scatter_moment

__all__ = ["bincount", "first_indices", "own_moments", "scatter", "scatter_moment"]
