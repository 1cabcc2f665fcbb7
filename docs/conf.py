"""Settings for Sphinx, which builds the manual: `make docs`."""

import re

import surfimp

project, release = "surfimp", surfimp.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
html_theme, html_title, html_show_copyright = "furo", f"surfimp {release}", False
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_typehints = "none"
# A browser will not fetch them from a folder on disk.
html_show_search_summary = False


def _with_scripts(app, page, source):
    """The site shows each script of the gallery under its link, which is all that plain Markdown needs."""
    source[0] = re.sub(r"^\[.*\]\((gallery/\w+\.py)\)$", r"\g<0>\n\n```{literalinclude} \1\n```", source[0], flags=re.M)


def setup(app):
    app.connect("source-read", _with_scripts)
