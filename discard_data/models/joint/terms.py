"""The model's chances from parameter values: each row's survival, and a fleet's mortality."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.special import expit, log_expit

from discard_data.draws import Values, stack
from discard_data.fitting.definition import Predictor
from discard_data.fitting.prepared import Prepared
from discard_data.formulas.groups import Groups
from discard_data.formulas.random_effects import Term, share_over_groups
from discard_data.models.joint.settings import (
    AT_VESSEL,
    CONTROL,
    ESTIMATE_SD,
    MAIN,
    OUTCOMES,
    REPORTING_RATE,
    STUDY_SD,
    TAGS,
    TIMES,
    TOTAL,
    Effects,
    JointData,
)
from discard_data.models.tag_return import terms as tag_terms
from discard_data.models.tag_return.likelihood import Survival
from discard_data.models.tag_return.settings import TagData
from discard_data.prediction.estimand import both_stages

# The mean of a logistic over a normal effect is nearly a flatter logistic (Zeger et al. 1988).
_FLATTENING = 0.346
IS_RELEASED = pl.col("_part").is_in([MAIN, TOTAL])


def seen_after_release(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.filter(IS_RELEASED, pl.col("_source") != TAGS)


def part_names(data: JointData, part: str) -> list[str]:
    prefix = f"{AT_VESSEL}_" if part == AT_VESSEL else ""
    return [prefix + name for name in data.designs[part].names] if part in data.designs else []


def bias_names(data: JointData) -> list[str]:
    return [f"bias[{method}]" for method in data.state.biased]


def control_names(data: JointData) -> list[str]:
    return [f"control[{study}]" for study in data.state.controlled]


def all_names(data: JointData) -> list[str]:
    parts = part_names(data, MAIN) + part_names(data, AT_VESSEL)
    return parts + bias_names(data) + control_names(data)


def from_prior_scale(data: JointData) -> np.ndarray:
    at_means = np.array([data.priors[name].at_means for name in all_names(data)])
    return np.linalg.inv(np.where(at_means[:, None], data.state.from_means, np.eye(len(at_means))))


def groups_of(term: Effects) -> Groups:
    return Groups(f"_{term['sd']}", term["levels"])


def within_study_sds(data: JointData) -> list[str]:
    return [t["sd"] for t in data.state.random if t["sd"] not in (STUDY_SD, ESTIMATE_SD)]


def within_studies(data: JointData) -> list[Term]:
    return [
        Term(t["sd"], groups_of(t)) for t in data.state.random if t["sd"] in within_study_sds(data)
    ]


def _columns(data: JointData, rows: pl.DataFrame, part: str, own: np.ndarray) -> np.ndarray:
    matrix = np.zeros((rows.height, len(part_names(data, part))))
    if own.any():
        matrix[own] = data.designs[part].matrix(rows.filter(own))
    return matrix


def matrices(data: JointData, rows: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """A column for every term: of each row's own risk, and of a second, where it faces one."""
    part, source = rows["_part"].to_numpy(), rows["_source"].to_numpy()
    released = np.isin(part, [MAIN, TOTAL])
    biases = Groups("_method", data.state.biased).indicators(rows)
    controls = Groups("_study", data.state.controlled).indicators(rows)
    main = _columns(data, rows, MAIN, released)
    own = [
        main,
        _columns(data, rows, AT_VESSEL, part == AT_VESSEL),
        biases * (released & (source != TAGS))[:, None],
        controls * (part == CONTROL)[:, None],
    ]
    second = [
        0 * main,
        _columns(data, rows, AT_VESSEL, part == TOTAL),
        0 * biases,
        controls * ((part == MAIN) & (source == OUTCOMES))[:, None],
    ]
    return np.hstack(own), np.hstack(second)


def lacking(data: JointData, rows: pl.DataFrame) -> np.ndarray:
    """For each random term, the released rows that name no group, and so are a mean over them."""
    columns = [
        (IS_RELEASED & pl.col(f"_{sd}").is_null() & (sd in within_study_sds(data))).alias(sd)
        for sd in (term["sd"] for term in data.state.random)
    ]
    return rows.select(columns).to_numpy().astype(float) if columns else np.zeros((rows.height, 0))


def logits(data: JointData, values: Values, rows: pl.DataFrame) -> np.ndarray:
    """Of each row's survival of its own risk, shaped (draws, rows)."""
    total = stack(values, all_names(data)) @ matrices(data, rows)[0].T
    for groups in map(groups_of, data.state.random):
        own = rows[groups.column].is_not_null().to_numpy()
        if own.any():
            total[:, own] += groups.effects(values, rows.filter(own))
    variances = stack(values, [term["sd"] for term in data.state.random]) ** 2
    return np.asarray(total / np.sqrt(1 + _FLATTENING * variances @ lacking(data, rows).T))


def cumulative_hazard(values: Values, hours: np.ndarray) -> np.ndarray:
    """Of the fish that will die."""
    log_rate, shape = (values[name][:, None] for name in TIMES)
    return np.asarray((np.exp(log_rate) * hours) ** shape)


def cut_short(rows: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Which rows' watch may have ended before their deaths did, and when."""
    hours = rows.select(pl.when(IS_RELEASED).then("_watched")).to_series()
    return hours.is_not_null().to_numpy(), hours.fill_null(1).to_numpy()


def log_lives(data: JointData, values: Values, rows: pl.DataFrame, logit: np.ndarray) -> np.ndarray:
    """The log chance of being counted alive, for fish whose fate was seen."""
    total = log_expit(logit)
    if data.state.has_times:
        is_short, hours = cut_short(rows)
        seen = np.where(is_short, -np.expm1(-cumulative_hazard(values, hours)), 1)
        total = np.log1p(-np.minimum(expit(-logit) * seen, 1 - 1e-16))
    second = matrices(data, rows)[1]
    total = total + second.any(axis=1) * log_expit(stack(values, all_names(data)) @ second.T)
    return np.asarray(np.minimum(total, -1e-300))


def tag_data(data: JointData) -> TagData | None:
    """The tagged fish, as the tag-return model holds them."""
    if data.state.tags is None:
        return None
    view = Prepared.of(data, data.state.tags, [])
    return replace(
        view, frame=data.frame.filter(_source=TAGS), designs=data.designs, priors=data.priors
    )


def tag_values(tags: TagData, values: Values) -> dict[str, np.ndarray]:
    """The reporting rate is that of a fish with the mean reporting terms."""
    means = tag_terms.linear_matrix(tags, tags.frame).mean(axis=0)
    at_means = stack(values, tag_terms.linear_names(tags)) @ means
    return {**values, "beta_0": np.log(values[REPORTING_RATE]), tag_terms.BEST_LINEAR: at_means}


def tag_survival(data: JointData) -> Survival:
    return lambda values, fish: expit(logits(data, values, fish))


def part_mortality(data: JointData, part: str, conditions: pl.DataFrame) -> Predictor:
    """In the median study, by the standard method, and as the mean over new hauls."""
    matrix, names = data.designs[part].matrix(conditions), part_names(data, part)
    random = within_studies(data) if part == MAIN else []

    def evaluate(values: Values) -> np.ndarray:
        logit = stack(values, names) @ matrix.T
        return share_over_groups(-logit, values, random, conditions)

    return evaluate


def mortality(data: JointData, conditions: pl.DataFrame) -> Predictor:
    later = part_mortality(data, MAIN, conditions)
    if AT_VESSEL not in data.designs:
        return later
    return both_stages(part_mortality(data, AT_VESSEL, conditions), later)
