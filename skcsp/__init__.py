"""Common Spatial Patterns and their complex-valued extensions, for scikit-learn."""

from importlib.metadata import version as _version

import lazy_loader as _lazy

from ._moved import serve_moved_modules as _serve_moved_modules

__version__ = _version("skcsp")

# The public names are listed in __init__.pyi. Each loads on first use, which keeps
# MNE, pyriemann and matplotlib out of programs that do not need them.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)

_serve_moved_modules()
