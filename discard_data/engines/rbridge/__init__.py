"""R's metafor, loo, lme4 and survival. Nothing else in the package imports rpy2."""

from discard_data.engines.rbridge.calls import (
    call,
    call_for_object,
    route,
    versions,
)
from discard_data.engines.rbridge.embedded import RObject
from discard_data.engines.rbridge.probe import RStatus, probe
from discard_data.engines.rbridge.trial import rpy2_obstacle

__all__ = [
    "RObject",
    "RStatus",
    "call",
    "call_for_object",
    "probe",
    "route",
    "rpy2_obstacle",
    "versions",
]
