"""The relative-risk model, in a report's words."""

from discard_data.fitting.description import Description
from discard_data.report import citations

DESCRIPTION = Description(
    method="a Cox model of the time to a tag's first recapture, with Efron's ties. The hazard "
    "ratio of two fish was taken to be their ratio of survival (Sauls 2014).",
    unit="tagged fish",
    assumptions=[
        "The fish compared met the same fishing effort, and were as likely to be reported.",
        "The terms act at release, and not on later capture or tag loss.",
    ],
    citations=[citations.SAULS],
    symbols={"share_recaptured": ("Fish recaptured", "share")},
    terms={"": ("Survival", "log ratio"), "reporting_": ("Reporting", "log ratio")},
)
