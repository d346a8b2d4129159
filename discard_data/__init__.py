"""Discard mortality for stock assessments: one validated store and one suite of models.

The names in __init__.pyi are the public API. Each is imported on first use, so that a quick
command does not wait for Stan, R or Great Expectations.
"""

from importlib import metadata

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = metadata.version("discard-data")
