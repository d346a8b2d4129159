"""The survival mixture, in a report's words."""

from discard_data.fitting.description import Description
from discard_data.report import citations

_CLASS = r"(\[.*\])?"
DESCRIPTION = Description(
    method="the survival mixture of Benoît et al. (2015). Some share of released fish die of their "
    "capture, at Weibull times, and the rest are unharmed. Discard mortality is that share, with "
    "any deaths on capture.",
    unit="monitored fish",
    assumptions=[
        "Deaths had levelled off when the watch ended.",
        "The tank or the tag neither killed fish early on nor kept predators from them.",
        "The fish studied are like those discarded, given the terms of the model.",
    ],
    citations=[citations.BENOIT],
    symbols={
        "shape": ("Shape of the times of death", "none"),
        "group_sd": ("SD between groups", "logit"),
        f"discard_mortality{_CLASS}": ("Discard mortality{name}", "share"),
        f"capture_mortality{_CLASS}": ("Death on capture{name}", "share"),
        f"post_release_mortality{_CLASS}": ("Death after release{name}", "share"),
        f"rate_per_h{_CLASS}": ("Speed of deaths{name}", "per hour"),
        f"natural_mortality_per_year{_CLASS}": ("Natural mortality{name}", "per year"),
        f"delay_h{_CLASS}": ("Time before deaths begin{name}", "hours"),
    },
    terms={
        "affected_": ("Death after release", "logit"),
        "rate_": ("Speed of deaths", "log"),
        "capture_": ("Being alive at release", "logit"),
        "natural_": ("Natural mortality", "log"),
        "delay_": ("Time before deaths begin", "log"),
    },
)
