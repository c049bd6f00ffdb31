"""Sphinx's settings. Build the site with ``sphinx-build -W docs build/site``."""

import sys
import warnings
from pathlib import Path

import pvdecomp

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))
# The examples' warnings are part of their output, which should not show the builder's folders.
warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\n"

project = "pvdecomp"
release = pvdecomp.__version__
copyright = "2026, the pvdecomp developers"

extensions = [
    "front_pages",
    "myst_parser",
    "numpydoc",
    "reference",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
html_theme = "furo"
html_title = f"pvdecomp {release}"
html_show_sourcelink = False
smartquotes = False  # they would curl the strings in signatures

myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types, with their shapes and units
autosummary_generate = False
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "remove_config_comments": True,
}
