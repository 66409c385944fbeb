"""Sphinx's settings. Build the site with `python docs/build.py`."""

from sphinx.util.nodes import make_refnode

import dirichletprocess

project = html_title = "dirichletprocess"
release = dirichletprocess.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["files"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that R's dp$data is no formula
smartquotes = False

# In a docstring, a name between backticks links to whatever has that name.
default_role = "py:obj"
add_function_parentheses = False
autodoc_typehints = "none"  # the docstrings give the types and shapes in words
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = html_show_copyright = False

# Where a short name is looked for, if it is no member of the class in whose docstring it stands.
SCOPES = [
    "dirichletprocess.",
    "mixing_distributions.",
    "dirichletprocess.models.model.Model.",
    "dirichletprocess.results.estimates.",
    "dirichletprocess.results.text.",
    "dirichletprocess.results.chain.",
    "dirichletprocess.results.balls.",
    "dirichletprocess.results.criticism.",
]
# These are members of every model, but in a docstring they are usually arguments.
ARGUMENTS = {"alpha", "data", "kernel", "labels", "moves", "resolution", "sample", "quantile"}


def link_short_name(app, env, node, text):
    name = node["reftarget"].removesuffix("()").removeprefix("dp.").removeprefix("md.")
    if node.get("refdomain") != "py" or name in ARGUMENTS:
        return None
    for scope in SCOPES:
        if found := env.domains["py"].objects.get(scope + name):
            return make_refnode(app.builder, node["refdoc"], found.docname, found.node_id, text)
    return None


def setup(app):
    app.connect("missing-reference", link_short_name)
