"""Settings of the manual's site, which `sphinx-build -W docs build/site` builds without a network."""

import sys
from pathlib import Path

from pyaod import __version__

sys.path.insert(0, str(Path(__file__).parent))

project = "pyaod"
author = copyright = "the pyaod developers"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "_reference", "_mathml"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# Otherwise --option, outside code, is printed with a dash.
smartquotes_action = "q"

# A name in single backquotes is code, and a link if the reference has it.
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pyaod {release}"
html_math_renderer = "mathml"
html_copy_source = False
