"""The way in for the arrays of any library, and the way out for results of the same kind."""
