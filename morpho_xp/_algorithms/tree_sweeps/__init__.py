"""Tree sweeps."""
