"""Bayesian analysis of contingency tables, on PyMC and ArviZ.

The public names are listed in ``__init__.pyi`` and imported on first use.
"""

from importlib.metadata import version as _version

import lazy_loader as _lazy_loader

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
__version__ = _version("crossbayes")
