"""Types, checks of plain arguments, and rounding. All other packages may import these."""
