"""Sphinx settings."""

import doctest
import logging
import pkgutil
import sys
from contextlib import suppress
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import sklearn_ggm_gof

# The examples should not show how long this machine makes them wait.
logging.getLogger("sklearn_ggm_gof").setLevel("ERROR")

# The plot directive parses its examples, which may have the options of conftest.py.
doctest.register_optionflag("ROUGHLY")
doctest.register_optionflag("VERY_ROUGHLY")

project = "sklearn-ggm-gof"
author = "the sklearn-ggm-gof developers"
copyright = f"2026, {author}"
release = sklearn_ggm_gof.__version__

sys.path.insert(0, str(Path(__file__).parent))
extensions = [
    "glossary_links",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "sg_execution_times.rst"]
templates_path = ["_templates"]
# Curly quotes would spoil the parameters in the tables and the docstrings.
smartquotes = False

html_theme = "pydata_sphinx_theme"
html_title = project
html_theme_options = {
    "header_links_before_dropdown": 6,
    "navbar_align": "left",
    "secondary_sidebar_items": ["page-toc"],
}
html_sidebars = {
    page: []
    for page in (
        "method",
        "corrections",
        "validation",
        "benchmarks",
        "paper",
        "whats_new",
        "architecture",
    )
}
html_static_path = ["_static"]
html_css_files = ["layout.css"]

html_math_renderer = "mathml"

# A button copies the code of a session, without its prompts and its output.
copybutton_exclude = ".linenos, .gp, .go"

autodoc_typehints = "none"
numpydoc_show_class_members = False
plot_formats = [("png", 110)]
plot_html_show_formats = plot_html_show_source_link = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "ignore_pattern": r"demo\.py",
    "within_subsection_order": "FileNameSortKey",
    "write_computation_times": False,
}


def write_math(translator, node):
    """Write MathML, which browsers show without a script from the network."""
    if not isinstance(node, nodes.math_block):
        translator.body.append(convert(node.astext()))
        raise nodes.SkipNode
    number = f'<span class="eqno">({node["number"]})</span>' if node["number"] else ""
    formula = convert(node.astext(), display="block")
    start = translator.starttag(node, "div", CLASS="equation")
    translator.body.append(f"{start}{formula}{number}</div>")
    raise nodes.SkipNode


def link_to_scikit_learn(app, environment, node, text):
    """Link a name that the installed scikit-learn has. That needs no network."""
    name = node["reftarget"]
    if name.startswith("sklearn."):
        with suppress(ImportError, AttributeError):
            pkgutil.resolve_name(name)
            address = f"https://scikit-learn.org/stable/modules/generated/{name}.html"
            return nodes.reference("", "", text, refuri=address)
    return None


def setup(app):
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
    app.connect("missing-reference", link_to_scikit_learn)
