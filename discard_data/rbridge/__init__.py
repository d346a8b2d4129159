"""R's metafor and loo, through rpy2. Nothing else in the package imports rpy2."""

from discard_data.rbridge.probe import RStatus, probe
from discard_data.rbridge.session import call, call_for_object

__all__ = ["RStatus", "call", "call_for_object", "probe"]
