"""Distances in the image and on its plateaus, and the flood that descends along them."""
