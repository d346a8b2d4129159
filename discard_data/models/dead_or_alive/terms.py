"""The coefficients and the random terms of each part."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.linalg import block_diag

from discard_data.distributions import Prior
from discard_data.errors import InputError
from discard_data.fitting.priors import prior_map
from discard_data.fitting.tallies import fish_in, like_the_fish
from discard_data.formulas.design import INTERCEPT
from discard_data.formulas.groups import Groups, group_labels
from discard_data.formulas.links import LINKS
from discard_data.formulas.random_effects import Term
from discard_data.formulas.scales import spread
from discard_data.formulas.syntax import groupings
from discard_data.models.dead_or_alive.settings import (
    CONTROL,
    MAIN,
    PREFIXES,
    OutcomeData,
    RandomTerm,
)

# The default priors of the SDs, as shares of the coefficients' scale.
_OF_INTERCEPTS, _OF_SLOPES = 0.8, 0.4


def rows_of(part: str) -> pl.Expr:
    """Captivity kills fished fish as it kills controls."""
    return pl.col("_part").is_in([MAIN, CONTROL] if part == CONTROL else [part])


def term_names(data: OutcomeData, part: str) -> list[str]:
    return [PREFIXES[part] + name for name in data.designs[part].names]


def all_terms(data: OutcomeData) -> list[str]:
    return [name for part in data.designs for name in term_names(data, part)]


def terms_prior_map(data: OutcomeData) -> np.ndarray:
    maps = [
        prior_map(
            design,
            like_the_fish(data.frame.filter(_part=part)),
            term_names(data, part),
            data.priors,
        )
        for part, design in data.designs.items()
    ]
    return np.asarray(block_diag(*maps))


def terms_of(data: OutcomeData, *parts: str) -> list[Term]:
    """The random terms of these parts, or else of all."""
    return [
        Term(
            term["sd"],
            Groups(f"_{term['sd']}", term["levels"]),
            term["columns"],
            term.get("varying", [INTERCEPT]),
            data.designs[term["part"]],
        )
        for term in data.state.random
        if term["part"] in (parts or data.designs)
    ]


def members(term: Term, fish: pl.DataFrame) -> np.ndarray:
    """Which rows are of the term's part."""
    return fish[term.groups.column].is_not_null().to_numpy()


def typical_members(data: OutcomeData, term: Term) -> pl.DataFrame:
    return like_the_fish(data.frame.filter(members(term, data.frame)))


def _add_priors(data: OutcomeData, term: Term) -> None:
    """Beside slopes, an intercept's SD and correlations are those at the slopes' means."""
    scale = LINKS[data.state.link].prior[1]
    loadings = term.loadings(typical_members(data, term))
    at_means = term.varying[0] == INTERCEPT and len(term.varying) > 1
    for sd, name, values in zip(term.sds, term.varying, loadings.T):
        if sd in data.priors:
            raise InputError(f"{name} varies by {':'.join(term.columns)} in two terms. Drop one.")
        unit = (np.ptp(values) if len(np.unique(values)) <= 2 else spread(values)) or 1
        data.priors[sd] = Prior.of("halfnormal", _OF_SLOPES * scale / unit)
        if name == INTERCEPT:
            data.priors[sd] = replace(
                Prior.of("halfnormal", _OF_INTERCEPTS * scale), at_means=at_means
            )
    data.priors |= dict.fromkeys(term.correlations, Prior("lkj", (2,), at_means))


def with_groups(frame: pl.DataFrame, part: str, formula: str) -> pl.DataFrame:
    """With a column of labels for each of the part's random terms."""
    for grouping in groupings(formula):
        name, labels = group_labels(frame, grouping)
        own = pl.when(rows_of(part)).then(labels)
        frame = frame.with_columns(own.alias(f"_{PREFIXES[part]}sd_{name}"))
    return frame


def add_random_terms(data: OutcomeData, part: str, formula: str) -> None:
    for grouping in groupings(formula):
        name, _ = group_labels(data.frame.head(1), grouping)
        sd = f"{PREFIXES[part]}sd_{name}"
        labels = data.frame[f"_{sd}"]
        levels = sorted(labels.drop_nulls().unique())
        if not 1 < len(levels) < fish_in(data.frame)[labels.is_not_null().to_numpy()].sum():
            fault = "one value" if len(levels) == 1 else "one fish in each group"
            raise InputError(
                f"{name} has {fault}, so its random intercept cannot be estimated. Drop it."
            )
        varying = list(data.designs[part].slopes.get(grouping.varying, [INTERCEPT]))
        for block in [varying] if grouping.is_correlated else [[column] for column in varying]:
            term = RandomTerm(part=part, sd=sd, columns=name.split(":"), levels=levels)
            if block != [INTERCEPT]:
                term["varying"] = block
            data.state.random.append(term)
            _add_priors(data, terms_of(data)[-1])
