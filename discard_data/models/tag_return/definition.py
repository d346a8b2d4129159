"""What the tag-return model provides to the machinery."""

from dataclasses import replace
from types import MappingProxyType

from discard_data.engines.stan import program
from discard_data.fitting.checks import Review
from discard_data.fitting.definition import Definition
from discard_data.fitting.response import Response
from discard_data.fitting.rows import Rows
from discard_data.fitting.sampling import Posterior
from discard_data.models.shared.tagging import RECAPTURED
from discard_data.models.tag_return import (
    likelihood,
    preparation,
    review,
    stan_input,
    terms,
    upgrade,
)
from discard_data.models.tag_return.description import DESCRIPTION
from discard_data.models.tag_return.priors import default_priors
from discard_data.models.tag_return.settings import TagData, TagFitted, TagSettings, TagState
from discard_data.prediction.source import Mortality
from discard_data.store.tables import Tables


class TagDefinition(Definition[TagSettings, TagState]):
    tables = ("tag_releases", "tag_recaptures", "effort", "selectivity")
    state_type = TagState
    description = DESCRIPTION
    mortality_parts = ("survival",)
    outcome = RECAPTURED
    is_relative = True
    exempt = MappingProxyType({"group_size": "Its random term is of recapture, and not of death."})
    posterior = Posterior(
        code=program("tag_return"),
        data=stan_input.stan_data,
        start=stan_input.starting_point,
        names=stan_input.name_draws,
        log_likelihood=likelihood.log_likelihood,
        warmup=400,
        target_accept=0.95,
    )
    figures = f"{__package__}.figures"
    stage = "post_release"
    predictor = staticmethod(terms.mortality)
    scores = staticmethod(review.scores)
    review = staticmethod(review.review)

    def prepare(self, model: TagSettings, tables: Tables, rows: Rows) -> TagData:
        data = preparation.prepare(model, tables, rows)
        data.priors = default_priors(data)
        return data

    def responses(self, fit: TagFitted) -> list[Response]:
        return [likelihood.returns(fit.data)]

    def source(self, fit: TagFitted, usual: Mortality) -> Mortality:
        conditions = terms.described(fit.data)
        return replace(usual, baseline_conditions=conditions, reference=fit.data.state.reference)

    def upgrade(self, fit: TagFitted) -> Review:
        return upgrade.from_version_1(fit) + self.review(fit)
