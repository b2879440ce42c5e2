"""Sphinx settings."""

import sklearn_ggm_gof

project = "sklearn-ggm-gof"
author = "the sklearn-ggm-gof developers"
copyright = f"2026, {author}"
release = sklearn_ggm_gof.__version__

extensions = [
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "sg_execution_times.rst"]
templates_path = ["_templates"]

html_theme = "pydata_sphinx_theme"
html_title = project
html_theme_options = {
    "header_links_before_dropdown": 7,
    "navbar_align": "left",
    "secondary_sidebar_items": [],
}
html_sidebars = {page: [] for page in ("method", "benchmarks", "paper", "architecture")}
html_static_path = ["_static"]
html_css_files = ["tables.css"]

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
