"""The Cox model of deaths, as a user sees it."""

from discard_data.fitting.model import Model
from discard_data.fitting.simulation import Simulation, Truth
from discard_data.ingest.sources import Source
from discard_data.models.cox import simulator
from discard_data.models.cox.definition import CoxDefinition
from discard_data.models.cox.fit import CoxFit
from discard_data.models.cox.settings import CoxSettings, DeathState


class Cox(CoxSettings, Model[CoxFit["Cox"], DeathState]):
    """A Cox regression of times of death, by R's survival package.

        mortality = 1 - exp(-baseline hazard by horizon_h * exp(terms * coefficients))

    Attributes:
        formula: the terms of the hazard. strata(x) gives each class its own baseline. For fish
            that share a haul, add one of cluster(haul), frailty(haul) for a gamma frailty, and
            (1 | haul) for a lognormal one.
        horizon_h: the time that mortality is counted to. By default, the end of the watch.
        clusters: the columns to check for clustering. By default, any that could be a grouping.

    >>> list(Cox(formula="~ depth_m + frailty(haul)").simulate().truth)
    ['depth_m', 'sd_haul']
    """

    name = "cox"
    definition = CoxDefinition()
    fit_class = CoxFit

    def simulate(
        self,
        *,
        seed: int = 1,
        truth: Truth = None,
        fish: int = 400,
        groups: int = 20,
        study_length_h: float = 240,
        covariates: Source | None = None,
    ) -> Simulation:
        """Simulate `fish` held fish from `groups` hauls, with observer records and totals."""
        return simulator.simulate(self, seed, truth, fish, groups, study_length_h, covariates)
