"""The tag-return model, in a report's words."""

from discard_data.fitting.description import Description
from discard_data.report import citations

DESCRIPTION = Description(
    method="the tag-return model of Hyman et al. (2026). A fish that survives release is lost at a "
    "steady rate, and meets anglers at a rate that follows effort, or the encounter formula. "
    "Differences in the share of tags returned, given those, are differences in survival.",
    unit="tagged fish",
    assumptions=[
        "The survival terms do not also change the chance that a tag is reported.",
        "Those terms act at release, and not on later capture or tag loss.",
    ],
    citations=[citations.HYMAN],
    symbols={
        "gamma": ("Loss of fish or tags", "log hazard per period"),
        "alpha_0": ("Encounters, before any effort", "log hazard per period"),
        "alpha_(.+)": ("Encounters: effect of {name} effort", "log hazard, at its greatest"),
        "encounter_sd": ("SD of encounters between groups", "log hazard"),
        "beta_0": ("Survival and reporting of the most favoured fish", "log share"),
        "theta_(.+)": ("Threshold of {name}", "{unit}"),
        "unreported": ("Encounters that end in an unreported release", "share"),
    },
    terms={
        "beta_": ("Survival, beyond any threshold", "log ratio"),
        "reporting_": ("Reporting", "log ratio"),
        "encounter_": ("Encounters", "log hazard"),
    },
)
