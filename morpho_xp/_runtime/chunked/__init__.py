"""Building Dask graphs that pass over chunks twice, and keeping their results in a work folder."""
