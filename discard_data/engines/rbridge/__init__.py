"""R's metafor, loo, lme4 and survival, through rpy2. Nothing else in the package imports rpy2."""

from discard_data.engines.rbridge.probe import RStatus, probe
from discard_data.engines.rbridge.session import RObject, call, call_for_object

__all__ = ["RObject", "RStatus", "call", "call_for_object", "probe"]
