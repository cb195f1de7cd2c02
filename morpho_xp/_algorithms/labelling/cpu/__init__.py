"""Connected components and regional extrema, over runs of pixels."""
