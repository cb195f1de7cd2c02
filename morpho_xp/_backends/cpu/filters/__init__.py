"""Openings and reconstructions, which need no whole tree."""
