"""Local thickness with SIMD along rows for the balls, and along columns for their discs."""

from .balls import uncontained_balls
from .painting import paint_balls

__all__ = ["paint_balls", "uncontained_balls"]
