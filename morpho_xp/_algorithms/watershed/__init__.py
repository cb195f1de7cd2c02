"""Watershed."""
