"""The public classes: trees, graphs and hierarchies, and how they are pickled."""
