"""Steps written in the array API alone, one text for NumPy and CuPy."""
