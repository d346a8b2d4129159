"""Fitted values, residuals, and the data beside the model's own replicates of them."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from discard_data.draws import in_blocks
from discard_data.errors import InputError
from discard_data.fitting.definition import Fitted
from discard_data.fitting.response import Response
from discard_data.fitting.settings import require_positive
from discard_data.fitting.tallies import fish_in
from discard_data.formulas.design import covariates_in
from discard_data.prediction.records import names_of
from discard_data.prediction.summaries import summarise
from discard_data.store.calendar import with_calendar
from discard_data.store.columns import find_column, labels_of, level_key, levels_of

_DRAWS, _BINS, _LEAST_IN_A_BIN = 400, 8, 20
EVERY_ROW = "all"


def places(response: Response) -> np.ndarray:
    return np.arange(len(response.observed)) if response.rows is None else response.rows


def _labelled(
    fit: Fitted, responses: Sequence[Response], tables: Sequence[pl.DataFrame]
) -> pl.DataFrame:
    """In the order of the fitted rows, each with its file and row."""
    parts = [
        table.select(pl.lit(response.outcome).alias("outcome"), pl.all(), _at=places(response))
        for response, table in zip(responses, tables)
    ]
    rows = fit.data.frame.select(file="_file", row="_line")
    return fit.source.labelled(rows.hstack(pl.concat(parts).sort("_at").drop("_at")))


def fitted_rows(fit: Fitted) -> pl.DataFrame:
    values, responses, tables = fit.estimate.typical(_DRAWS), fit.definition.responses(fit), []
    for response in responses:
        parts = in_blocks(values, len(response.observed))
        mean = sum(response.expected(part).sum(axis=0) for part in parts) / len(
            next(iter(values.values()))
        )
        tables.append(pl.DataFrame({"observed": response.observed, "fitted": mean}))
    return _labelled(fit, responses, tables)


def _replicated(
    fit: Fitted, response: Response, count: int, seed: int, keep: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """`keep` of each block of replicates. A likelihood fit's are all at its best values."""
    if response.replicate is None:
        raise InputError(
            f"{fit.model.name} models only how risks compare, so it cannot simulate new data. Look "
            "at its residuals."
        )
    require_positive(replicates=count)
    rng, best = np.random.default_rng([seed, *response.outcome.encode()]), fit.estimate.values(None)
    values = {name: np.repeat(value, count) for name, value in best.items()} or fit.estimate.values(
        rng.choice(fit.estimate.size, count, replace=count > fit.estimate.size)
    )
    parts = in_blocks(values, len(response.observed))
    return np.vstack([keep(response.replicate(part, rng)) for part in parts])


def replicates(fit: Fitted, count: int, seed: int) -> pl.DataFrame:
    responses, names = fit.definition.responses(fit), [f"sim_{at + 1}" for at in range(count)]
    drawn = (_replicated(fit, response, count, seed, np.asarray) for response in responses)
    return _labelled(fit, responses, [pl.DataFrame(rows.T, names, orient="row") for rows in drawn])


def groups_of(values: pl.Series, fish: np.ndarray) -> list[tuple[str, float | None, np.ndarray]]:
    """Each level, or each band of a number: its name, its mean if it has one, and its rows."""
    is_dated = values.dtype == pl.Date
    if not (values.dtype.is_numeric() or is_dated) or values.name == "vitality":
        labels, key = labels_of(values), level_key(levels_of(values))
        return [
            (level, None, (labels == key(level)).fill_null(False).to_numpy())
            for level in levels_of(values)
        ]
    numbers = values.cast(pl.Float64).to_numpy()
    known, counts = numbers[~np.isnan(numbers)], fish[~np.isnan(numbers)]
    edges = np.unique(known)
    if len(edges) > _BINS:
        bands = int(np.clip(counts.sum() // _LEAST_IN_A_BIN, 2, _BINS))
        edges = np.unique(
            np.quantile(known, np.arange(bands) / bands, weights=counts, method="inverted_cdf")
        )
    found: list[tuple[str, float | None, np.ndarray]] = []
    for low, high in zip(edges, [*edges[1:], np.inf]):
        own = (numbers >= low) & (numbers < high)
        top = numbers[own].max()
        ends = [str(np.datetime64(int(end), "D")) if is_dated else f"{end:g}" for end in (low, top)]
        name = " to ".join(dict.fromkeys(ends))
        found.append((name, float(np.average(numbers[own], weights=fish[own])), own))
    return found


def _checked(
    fit: Fitted,
    response: Response,
    frame: pl.DataFrame,
    fish: np.ndarray,
    interval: float,
    count: int,
    seed: int,
) -> pl.DataFrame:
    everything = (EVERY_ROW, EVERY_ROW, None, np.ones(frame.height, dtype=bool))
    groups = [
        everything,
        *((s.name, *group) for s in frame.drop("_line") for group in groups_of(s, fish)),
    ]
    members = [np.flatnonzero(group[3]) for group in groups]

    def means(rows: np.ndarray) -> np.ndarray:
        return np.column_stack([np.average(rows[:, own], 1, fish[own]) for own in members])

    drawn, seen = _replicated(fit, response, count, seed, means), means(response.observed[None])[0]
    tails = [((side * (drawn - seen) >= -1e-12).sum(axis=0) + 1) / (count + 1) for side in (1, -1)]
    schema = {"covariate": pl.String, "group": pl.String, "at": pl.Float64}
    return pl.DataFrame([group[:3] for group in groups], schema, orient="row").select(
        pl.lit(response.outcome).alias("outcome"),
        pl.all(),
        pl.Series("rows", [int(fish[own].sum()) for own in members]),
        pl.Series("observed", seen),
        *summarise(drawn, interval, "mean"),
        p_value=np.minimum(2 * np.minimum(*tails), 1),
    )


def predictive_check(
    fit: Fitted, by: str | Sequence[str] | None, interval: float, count: int, seed: int
) -> pl.DataFrame:
    responses, frame = fit.definition.responses(fit), fit.data.frame
    fish = fish_in(frame)
    if by is None:
        names = [name for name in covariates_in(fit.data.designs.values()) if name in frame.columns]
    else:
        names = list(
            dict.fromkeys(find_column(frame, name, "The fit's data") for name in names_of(by))
        )
    columns = with_calendar(frame, names).select("_line", *names)
    tables = [
        _checked(
            fit, response, columns[places(response)], fish[places(response)], interval, count, seed
        )
        for response in responses
    ]
    return fit.source.labelled(pl.concat(tables))
