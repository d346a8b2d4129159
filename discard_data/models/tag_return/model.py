"""The tag-return model, as a user sees it."""

from discard_data.fitting.fit import Fit
from discard_data.fitting.model import Model
from discard_data.fitting.simulation import Simulation, Truth
from discard_data.ingest.sources import Source
from discard_data.models.tag_return import simulator
from discard_data.models.tag_return.definition import TagDefinition
from discard_data.models.tag_return.settings import TagSettings, TagState


class TagReturn(TagSettings, Model[Fit["TagReturn", TagState], TagState]):
    """Post-release survival relative to reference conditions, from which tags come back.

    The chance that a fish survives release and would be reported is

        psi = exp(beta_0 + sum of beta_x * softplus(x - theta_x) + linear terms + reporting terms).

    Each period it is lost with log hazard `gamma`, and meets an angler with log hazard
    `alpha_0` + sum of `alpha_<fleet>` * effort, times its selectivity.

    Mortality counts from the conditions in `reference`. Without one, a threshold counts from its
    plateau, a category from its first level and a number from its mean.

    Attributes:
        survival: a formula of threshold(x), numeric and categorical terms.
        reporting: a formula of what changes the chance of a report, and is not death.
        encounter: a formula for the log hazard of an encounter, which stands in for effort or
            adds to it. It can name period, cell, year, quarter and month, and one (1 | group).
        period: "month", "quarter" or "year". By default, that of the effort table.
        study_end: the last day on which a recapture could be reported; it must end a period.
            By default, the end of the effort table.
        fleets: the fleets whose effort counts. By default all; [] for a constant hazard.
        cell_degrees: grid releases by latitude and longitude, in place of their `cell`.
        selectivity: "table", "none", a function of length in mm, or "auto" for the table if any.
        missing_effort: "error", or fill with "zero" or the "mean" of that fleet and cell.
        missing_length: "error", "drop", or give such fish the "mean" selectivity.
        unreported: the share of encounters in which a fish is let go unreported, and risks its
            release mortality again: a number, or a prior such as "beta(3, 7)".
        clusters: the columns to check for clustering. By default, any that could be a grouping.

    >>> model = TagReturn(survival="~ threshold(depth_m)")
    >>> model.priors_for(model.simulate(fish=500))["beta_0"]
    '-lognormal(0, 1)'
    """

    name = "tag-return"
    definition = TagDefinition()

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
        unreported: float | None = None,
    ) -> Simulation:
        """Simulate a tagging study that starts in 2021, with observer records and totals.

        Args:
            truth: parameter values in place of the defaults, or "prior" to draw them.
            effort: multiplies the hazard of an encounter.
            covariates: a data frame whose rows are resampled for the fish.
            unreported: the true share of unreported releases, if it is not the model's.
        """
        true = self if unreported is None else self.replace(unreported=unreported)
        return simulator.simulate(true, seed, truth, fish, years, cells, effort, covariates)
