"""What an image means beyond its values: its axes, geometry, no-data and marks. Nothing here needs xarray."""
