"""The capture-history model, in a report's words."""

from discard_data.fitting.description import Description
from discard_data.report import citations

DESCRIPTION = Description(
    method="the capture-recapture model of Shertzer et al. (2018), with its latent states summed "
    "out. A release lowers the chance of staying in the system for one step, and the share by "
    "which it does is the release mortality.",
    unit="tagged fish",
    assumptions=[
        "Deaths from a release come within one step, and a fish that leaves counts as dead.",
        "All fish are as easily caught. A death and a missed capture are hard to tell apart, so "
        "the answer leans on the priors.",
    ],
    citations=[citations.SHERTZER],
    symbols={
        "alpha": ("Staying for a step, for the mean fish", "logit"),
        "beta": ("Staying: effect of length", "logit per SD"),
        "gamma": ("Effect of a release on staying", "logit"),
        r"phi(\[.+\])?": ("Staying for a step, or apparent survival{name}", "chance"),
        r"p(\[.+\])?": ("Recapture in a step{name}", "chance"),
        r"beta_([^[]+)": ("Staying: effect of {name}", "logit per SD"),
        r"gamma_([^[]+)": ("Release effect: effect of {name}", "log ratio per SD"),
        r"p_([^[]+)": ("Recapture: effect of {name}", "logit per SD"),
    },
    terms={
        "beta_": ("Staying", "logit"),
        "gamma_": ("Release effect", "log ratio"),
        "p_": ("Recapture", "logit"),
    },
)
