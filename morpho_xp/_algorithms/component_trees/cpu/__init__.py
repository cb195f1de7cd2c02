"""Component trees: one for each tile, merged along the seams."""
