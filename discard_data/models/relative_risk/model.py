"""The relative-risk model, as a user sees it."""

from discard_data.fitting.fit import Fit
from discard_data.fitting.model import Model
from discard_data.fitting.simulation import Simulation, Truth
from discard_data.ingest.sources import Source
from discard_data.models.relative_risk import simulator
from discard_data.models.relative_risk.definition import RiskDefinition
from discard_data.models.relative_risk.settings import RiskSettings, RiskState


class RelativeRisk(RiskSettings, Model[Fit["RelativeRisk", RiskState], RiskState]):
    """Post-release survival relative to reference conditions, from a Cox model of recaptures.

    Fish released at one place and time meet the same effort, so where recapture is rare

        survival / survival at the reference = exp((terms - terms at the reference) * coefficients)

    Mortality counts from the conditions in `reference`. Without one, a category counts from its
    first level and a number from its mean. It needs R's survival package.

    Attributes:
        formula: the terms of survival. strata(cell) compares fish only within a cell, and
            cluster(trip_id) gives standard errors that allow for trips.
        reporting: what changes the chance of a report, and is not death.
        study_end: the last day on which a recapture could be reported. By default, the last record.
        clock: "at-large" compares fish at the same time since release, and "calendar" on one date.
        clusters: the columns to check for clustering. By default, any that could be a grouping.

    >>> RelativeRisk(formula="~ depth_m + strata(cell)").simulate(fish=500).truth
    {'depth_m': -0.025}
    """

    name = "relative-risk"
    definition = RiskDefinition()

    def simulate(
        self,
        *,
        seed: int = 1,
        truth: Truth = None,
        fish: int = 3000,
        years: int = 3,
        cells: int = 6,
        effort: float = 1.0,
        covariates: Source | None = None,
    ) -> Simulation:
        """Simulate a tagging study in which about a tenth of the tags come back.

        Args:
            effort: multiplies the hazard of an encounter.
        """
        return simulator.simulate(self, seed, truth, fish, years, cells, effort, covariates)
