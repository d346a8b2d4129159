"""Maximum likelihood with random terms, which is lme4's."""

from typing import NamedTuple, NotRequired

import numpy as np
import polars as pl
from scipy.linalg import block_diag
from scipy.stats import binom

from discard_data.advice import NUTS, Advice
from discard_data.draws import Values, stack
from discard_data.engines import rbridge
from discard_data.engines.optimiser import inverse_of
from discard_data.engines.profile import Limit
from discard_data.engines.smoothing import Mode, best_sds, loosened, penalties
from discard_data.errors import FitError, InputError
from discard_data.fitting.checks import Check, Note
from discard_data.fitting.coefficients import smooth_numbers
from discard_data.fitting.estimate import Estimate, Maximised, around, maximised
from discard_data.fitting.shapes import note_smooths
from discard_data.fitting.simulation import one_draw
from discard_data.fitting.tallies import fish_in
from discard_data.formulas.links import LINKS
from discard_data.formulas.random_effects import Term, effect_names, numbered
from discard_data.formulas.standardising import whitening
from discard_data.ingest.roles import is_one_off
from discard_data.models.dead_or_alive import detection, risks
from discard_data.models.dead_or_alive.settings import CONTROL, OutcomeData, OutcomeSettings
from discard_data.models.dead_or_alive.terms import (
    all_terms,
    members,
    term_names,
    terms_of,
    typical_members,
)
from discard_data.remedies import Option
from discard_data.text import listed

USE_NUTS = Advice("Simplify the formula, or use ", NUTS, ".")
# With so many, the likelihood of a coefficient that moves them slightly is a normal prior.
_IMAGINARY_FISH = 1_000_000


class Details(Maximised):
    errors: dict[str, float | None]
    covariance: list[list[float]]
    point: NotRequired[list[float]]
    profile: NotRequired[dict[str, list[Limit]]]


class _Part(NamedTuple):
    """`point` has the coefficients, and then each term's Cholesky factor by column.

    The draws have `centre` and `spread`, which differ from those only where there is a smooth.
    """

    point: np.ndarray
    covariance: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    effects: dict[str, float]
    log_likelihood: float
    parameters: float
    converged: bool


def _units(data: OutcomeData, term: Term) -> np.ndarray:
    """From effects on standardised columns, which lme4 is given, to those on the user's."""
    fish = typical_members(data, term)
    moves = term.from_means(fish)
    return np.asarray(moves / np.sqrt(((term.loadings(fish) @ moves) ** 2).mean(axis=0)))


def _named(data: OutcomeData, part: str, points: np.ndarray) -> dict[str, np.ndarray]:
    """`points` has a column for each draw."""
    named, rest = dict(zip(term_names(data, part), points)), points[len(term_names(data, part)) :]
    for term in terms_of(data, part):
        columns, rows = np.triu_indices(len(term.varying))
        roots = np.zeros((points.shape[1], len(term.varying), len(term.varying)))
        roots[:, rows, columns], rest = rest[: len(rows)].T, rest[len(rows) :]
        named |= term.named(_units(data, term) @ roots)
    return named


def _fates(data: OutcomeData, part: str) -> pl.DataFrame:
    kinds = risks.kinds_of_fish(data).filter(_part=part)
    dead, living = pl.col("_deaths"), pl.col("_fish") - pl.col("_deaths")
    both = [kinds.with_columns(_died=1, _fish=dead), kinds.with_columns(_died=0, _fish=living)]
    rows = pl.concat(both).filter(pl.col("_fish") > 0)
    if rows["_died"].n_unique() == 1:
        raise InputError(
            "Every fish had the same fate, so lme4 has nothing to fit. Use "
            f"{Option('method', 'nuts')}."
        )
    return rows


class _Glmer:
    """glmer on one part's fish. A penalty is a row of imaginary fish, of which half died."""

    def __init__(self, model: OutcomeSettings, data: OutcomeData, part: str) -> None:
        self._link, self._rows = model.link, _fates(data, part)
        design, random = data.designs[part], terms_of(data, part)
        self._matrix, self._offset = design.matrix(self._rows), design.offset(self._rows)
        self._groups = np.column_stack([numbered([t.groups], self._rows)[0] for t in random])
        self.units = [_units(data, term) for term in random]
        self._loadings = np.hstack([t.loadings(self._rows) @ u for t, u in zip(random, self.units)])

    def fit(self, penalty: np.ndarray, quadrature: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """lme4's numbers, and the basis from its coefficients to the design's."""
        link, count = LINKS[self._link], int(np.count_nonzero(penalty))
        half = link.of_share(np.full(count, 0.5))
        priors = np.diag(np.sqrt(penalty))[penalty > 0]
        imaginary = priors / (link.hazard(half) * np.sqrt(_IMAGINARY_FISH))[:, None]
        basis = whitening(np.vstack([self._matrix, 2 * priors]))
        try:
            found = rbridge.call(
                "lme4",
                "glmer_numbers",
                died=np.r_[self._rows["_died"], np.full(count, 0.5)],
                fish=np.r_[self._rows["_fish"], np.full(count, _IMAGINARY_FISH)],
                terms=np.vstack([self._matrix, imaginary]) @ basis,
                offset=np.r_[self._offset, half],
                link=self._link,
                groups=np.pad(self._groups, [(0, count), (0, 0)]),
                loadings=np.pad(self._loadings, [(0, count), (0, 0)]),
                term_of=np.repeat(np.arange(len(self.units)) + 1, list(map(len, self.units))),
                quadrature=quadrature,
            )
        except FitError as error:
            raise FitError(f"{error} {USE_NUTS}") from error
        return found, basis

    def mode(self, penalty: np.ndarray, found: Values, basis: np.ndarray) -> Mode:
        coefficients, back = basis @ found["coefficients"], np.linalg.inv(basis)
        at_zero = binom.logpmf(_IMAGINARY_FISH // 2, _IMAGINARY_FISH, 0.5)
        imaginary = np.count_nonzero(penalty) * at_zero - penalty @ coefficients**2 / 2
        information = back.T @ found["information"].reshape(basis.shape) @ back - np.diag(penalty)
        return Mode(coefficients, float(found["log_likelihood"][0] - imaginary), information)

    def rough_mode(self, penalty: np.ndarray) -> Mode:
        return self.mode(penalty, *self.fit(penalty, quadrature=0))


def _by_lme4(model: OutcomeSettings, data: OutcomeData, part: str) -> _Part:
    if not (random := terms_of(data, part)):
        raise InputError(f"Under ml, both stages need a random term, or neither. {USE_NUTS}")
    glmer = _Glmer(model, data, part)
    smooth_of = smooth_numbers(data.priors, term_names(data, part))
    units, size, is_smooth = glmer.units, len(smooth_of), smooth_of.max() >= 0
    sds = best_sds(glmer.rough_mode, smooth_of) if is_smooth else np.zeros(0)
    penalty, has_one_sd = penalties(sds, smooth_of), sum(map(len, units)) == 1
    found, basis = glmer.fit(penalty, model.quadrature if has_one_sd and not is_smooth else 1)
    coefficients, log_likelihood, information = glmer.mode(penalty, found, basis)
    spreads = found["spreads"]
    curvature = found["curvature"].reshape(size + len(spreads), -1)
    at_zero = np.r_[np.zeros(size, dtype=bool), spreads == 0]
    curvature[at_zero, at_zero] = np.maximum(curvature[at_zero, at_zero], 4)  # it may be flat there
    inverse = inverse_of(curvature)
    converged = found["gradient"] @ inverse @ found["gradient"] < 1e-2
    scale = block_diag(basis, np.eye(len(spreads)))
    covariance = scale @ inverse @ scale.T
    parameters: float = size + len(spreads)
    centre, spread = coefficients, covariance
    if is_smooth:  # intervals are a Newton step away, at a looser penalty
        parameters -= note_smooths(data, sds, smooth_of, information)
        looser = penalties(loosened(sds), smooth_of)
        wider = np.linalg.inv(information + np.diag(looser))
        centre = coefficients + wider @ ((penalty - looser) * coefficients)
        spread = block_diag(wider, covariance[size:, size:])
    ends = np.cumsum([len(term.groups) * len(term.varying) for term in random])
    effects = [u @ e.reshape(len(u), -1) for u, e in zip(units, np.split(found["effects"], ends))]
    return _Part(
        np.r_[coefficients, spreads],
        covariance,
        np.r_[centre, spreads],
        spread,
        dict(zip(effect_names(random), np.concatenate(effects, axis=None).tolist())),
        log_likelihood,
        parameters,
        bool(converged and np.linalg.eigvalsh(curvature).min() > 0),
    )


def freedom(data: OutcomeData) -> int:
    """The SDs come from few groups, and a t allows for that."""
    return max(min(len(term["levels"]) for term in data.state.random) - 1, 2)


def _singularity(data: OutcomeData, best: dict[str, float]) -> list[Note]:
    """No failure: groups that do not differ give a zero in half of all studies."""
    zeros = [sd for term in terms_of(data) for sd in term.sds if best[sd] == 0]
    finding = (
        f"The fit is singular: {listed(zeros)} is estimated at its boundary of 0, though the "
        "groups may differ by as much as its upper limit."
    )
    return [Note("singular", finding)] if zeros else []


def _lasting_effects(
    data: OutcomeData, term: Term, best: Values, sampled: Values, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Draws of each year's or vessel's effects given the coefficients, by Laplace's method."""
    fish, names = data.frame.filter(members(term, data.frame)), all_terms(data)
    rows, (group,) = risks.Matrices.of(data, fish), numbered([term.groups], fish)
    (predictor,) = rows.of_fishing(stack(best, names)) + risks.group_shifts(data, best, fish)
    hazard, chance = rows.link.hazard(predictor), np.clip(rows.link.share(predictor), 1e-12, 1)
    weights, loadings = fish_in(fish) * hazard**2 * (1 - chance) / chance, term.loadings(fish)

    def by_group(columns: np.ndarray) -> np.ndarray:
        """Sums of products with the loadings, shaped (groups, varying, columns)."""
        sums = [[np.bincount(group, z * column) for column in columns.T] for z in loadings.T]
        return np.array(sums).transpose(2, 0, 1)

    # What each group's own fish say, with the shrinking undone.
    residuals = fish_in(fish) * hazard * (fish["_died"].to_numpy() / chance - 1)
    evidence = by_group((weights * term.shifts(best, fish)[0] + residuals)[:, None])
    moved = (
        by_group(weights[:, None] * rows.fishing) @ (stack(sampled, names) - stack(best, names)).T
    )
    roots, pulls = term.root(sampled), (evidence - moved).transpose(0, 2, 1)[..., None]
    found: dict[str, np.ndarray] = {}
    for at, information in enumerate(by_group(weights[:, None] * loadings)):
        variance = np.linalg.inv(np.eye(len(information)) + roots.mT @ information @ roots)
        noise = np.linalg.cholesky(variance) @ rng.normal(size=pulls[at].shape)
        drawn = roots @ (variance @ roots.mT @ pulls[at] + noise)
        found |= {groups.names()[at]: own for groups, own in zip(term.effects, drawn[..., 0].T)}
    return found


def estimate(
    model: OutcomeSettings, data: OutcomeData, rng: np.random.Generator, draws: int
) -> Estimate:
    if CONTROL in data.designs or detection.CLASS in data.frame.columns:
        raise InputError(
            f"lme4 cannot correct for {'controls' if CONTROL in data.designs else 'detection'}. "
            f"Use {Option('method', 'nuts')}, or drop the random terms."
        )
    parts = {part: _by_lme4(model, data, part) for part in data.designs}
    centre = np.concatenate([found.centre for found in parts.values()])
    spread = block_diag(*(found.spread for found in parts.values()))
    drawn = around(centre, spread, freedom(data), rng, draws)
    best: dict[str, np.ndarray] = {}
    sampled: dict[str, np.ndarray] = {}
    errors: dict[str, float | None] = {}
    blocks = []
    for part, found in parts.items():
        size, own = len(term_names(data, part)), np.diag(found.covariance) ** 0.5
        best |= _named(data, part, found.point[:, None]) | one_draw(found.effects)
        sampled |= _named(data, part, drawn[: len(own)])
        lone = [
            *term_names(data, part),
            *(t.sds[0] for t in terms_of(data, part) if not t.correlations),
        ]
        errors |= {
            name: float(e[0])
            for name, e in _named(data, part, own[:, None]).items()
            if name in lone
        }
        drawn = drawn[len(own) :]
        blocks.append(found.covariance[:size, :size])
    for term in terms_of(data):
        if not is_one_off(":".join(term.columns), data.as_read.roles):
            sampled |= _lasting_effects(data, term, best, sampled, rng)
    sampled |= risks.derived(data, sampled)
    values = {name: float(value[0]) for name, value in (best | risks.derived(data, best)).items()}
    log_likelihood = sum(found.log_likelihood for found in parts.values()) + data.state.ways
    details: Details = {
        **maximised(log_likelihood, sum(p.parameters for p in parts.values()), data.size),
        "errors": errors,
        "covariance": block_diag(*blocks).tolist(),
    }
    data.notes += _singularity(data, values)
    converged = Check.converged(all(p.converged for p in parts.values()), "lme4", USE_NUTS)
    return Estimate(
        {name: each[None] for name, each in sampled.items()},
        [converged],
        values,
        log_likelihood,
        "lme4",
        details=details,
        versions=rbridge.versions("lme4"),
    )
