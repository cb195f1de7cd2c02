"""Sphinx's settings. The sources are the repository's own Markdown pages, with the README as the first."""

import sys
from pathlib import Path

import morpho_xp

sys.path.insert(0, str(Path(__file__).parent))

project = "morpho-xp"
release = morpho_xp.__version__
copyright = "2026, the morpho-xp developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "sphinx_copybutton", "pages"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**"]
myst_heading_anchors = 3
smartquotes = False  # they would turn the two hyphens of a flag into a dash

default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False
# All checks of a docstring's form, but that its summary starts on a new line and is followed by a longer one.
numpydoc_validation_checks = {"all", "GL01", "ES01"}
numpydoc_validation_exclude = {r"\.(parent|level|node_map|num_\w+|altitude|shape|weights|sizes)$"}  # properties

html_theme = "furo"
html_title = f"morpho-xp {release}"
html_copy_source = False
copybutton_exclude = ".gp, .go"
