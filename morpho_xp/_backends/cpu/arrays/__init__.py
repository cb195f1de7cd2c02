"""Passes over plain arrays that every primitive uses: keys, sorts, sweeps, disjoint sets and tiles."""
