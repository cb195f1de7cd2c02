"""A volume as one picture for each slice."""
