"""Kruskal's algorithm: first within each tile, and then in one serial pass over the edges that are left."""

from .kruskal import seeded_forest, spanning_forest

__all__ = ["seeded_forest", "spanning_forest"]
