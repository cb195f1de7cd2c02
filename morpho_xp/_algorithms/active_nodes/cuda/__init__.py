"""Openings and reconstructions with no deep tree: `digits` filters an image, and `open_pixels` summarises a chunk."""
