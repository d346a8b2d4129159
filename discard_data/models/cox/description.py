"""The Cox model, in a report's words."""

from discard_data.fitting.description import Description

DESCRIPTION = Description(
    method="a Cox regression of the time to death, with Efron's ties. Mortality is the share dead "
    "by a stated time, and a mean over any groups.",
    unit="fish",
    assumptions=[
        "No fish died of its capture after that time, and every death before it was of capture.",
        "Each term multiplies the hazard of death by the same amount at all times.",
        "Fish that left the study early were no more likely to die than those that stayed.",
    ],
    symbols={
        r"mortality(\[.+\])?": ("Mortality{name}", "share"),
        "sd_(.+)": ("SD of the frailty of each {name}", "log ratio"),
    },
    terms={"": ("Hazard of death", "log ratio")},
)
