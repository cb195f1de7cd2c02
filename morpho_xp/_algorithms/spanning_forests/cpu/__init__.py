"""Minimum spanning forests, for hierarchies and watersheds."""
