"""Settings of the manual's site."""

import pdsyssamp

project = "pdsyssamp"
release = pdsyssamp.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
default_role = "py:obj"

myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
add_module_names = False
maximum_signature_line_length = 200
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "pydata_sphinx_theme"
html_title = f"pdsyssamp {release}"
html_show_copyright = False
html_theme_options = {"show_toc_level": 2}
html_static_path = ["_static"]
html_css_files = ["wide.css"]
