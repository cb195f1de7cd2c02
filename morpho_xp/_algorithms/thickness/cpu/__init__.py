"""Local thickness with SIMD along rows for the balls, and along columns for their discs."""

from .balls import uncontained_balls
from .containment import containment_table
from .painting import paint_balls

__all__ = ["containment_table", "paint_balls", "uncontained_balls"]
