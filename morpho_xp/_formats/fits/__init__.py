"""FITS, through Astropy."""
