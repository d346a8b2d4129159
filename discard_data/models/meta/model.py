"""The meta model, as a user sees it."""

from discard_data.fitting.model import Model
from discard_data.fitting.simulation import Simulation, Truth
from discard_data.ingest.sources import Source
from discard_data.models.meta import simulator
from discard_data.models.meta.definition import MetaDefinition
from discard_data.models.meta.fit import MetaFit
from discard_data.models.meta.settings import MetaSettings, MetaState


class Meta(MetaSettings, Model[MetaFit["Meta"], MetaState]):
    """A random-effects regression of published mortalities, on the logit scale.

        logit(mortality) = moderators * coefficients + study effect + estimate effect

    `tau2` is the variance of the effects together. With formula "~ 1", `mortality` is the
    rate of the median study. A fleet's rate, from `Fit.mortality`, is the mean over studies.

    Attributes:
        formula: the moderators, with interactions if wanted, and random terms beyond the study's,
            such as (1 | species) or (1 | family/species).
        study_level: whether estimates are nested in studies. By default they are, wherever a
            study repeats. False gives the analysis of Campbell et al.
        test: "wald" or "knapp-hartung", under "reml".
        correction: under "reml", added to the deaths and the survivors where either is zero.

    >>> model = Meta(formula="~ depth_m")
    >>> list(model.priors_for(model.simulate(studies=8)))
    ['intercept', 'depth_m', 'tau_estimate', 'tau_study']
    """

    name = "meta"
    definition = MetaDefinition()
    fit_class = MetaFit

    def simulate(
        self,
        *,
        seed: int = 1,
        truth: Truth = None,
        studies: int = 15,
        estimates: int = 4,
        fish: int = 80,
        covariates: Source | None = None,
    ) -> Simulation:
        """Simulate `studies` studies, each with `estimates` estimates of about `fish` fish."""
        return simulator.simulate(self, seed, truth, studies, estimates, fish, covariates)
