"""Trees, attributes and filtering rules: the array API over the sweeps of a backend."""
