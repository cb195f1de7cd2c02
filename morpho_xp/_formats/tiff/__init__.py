"""TIFF in all its flavours, through tifffile."""
