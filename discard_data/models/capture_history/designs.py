"""The three formulas' designs over every fish and step, and their default priors."""

import numpy as np
import polars as pl

from discard_data.distributions import Prior
from discard_data.errors import InputError
from discard_data.fitting.rows import Rows
from discard_data.fitting.settings import formulas_of
from discard_data.formulas.design import INTERCEPT, Design
from discard_data.formulas.standardising import standardise
from discard_data.formulas.syntax import parse
from discard_data.models.capture_history.settings import (
    INTERVAL,
    LENGTH,
    OCCASION,
    HistoryData,
    HistorySettings,
)
from discard_data.models.capture_history.terms import by_step, slope_names
from discard_data.store.columns import apart_from

# The paper's N(0, 10) is read as a variance. As an SD it would put nearly all of the prior on
# probabilities of 0 and 1, and let alpha and gamma drift far along their ridge.
_PAPER_SD = np.sqrt(10)


def formula_covariates(model: HistorySettings, rows: Rows, table: str, missing: str) -> list[str]:
    """Those that change from step to step are not the releases' to give."""
    made = [OCCASION, INTERVAL] if model.occasions else []
    rows.frame = apart_from(rows.frame, made).with_columns(pl.lit(0).alias(name) for name in made)
    columns = rows.require_covariates(formulas_of(model).values(), table, missing, exempt=LENGTH)
    rows.frame = rows.frame.drop(made)
    for part, wrong, right in (
        ("stay", OCCASION, INTERVAL),
        ("release", OCCASION, INTERVAL),
        ("capture", INTERVAL, OCCASION),
    ):
        if made and any(f.column == wrong for term in parse(getattr(model, part))[1] for f in term):
            raise InputError(f"In the {part} formula, write {right} in place of {wrong}.")
    return columns


def specify(model: HistorySettings, data: HistoryData, columns: list[str]) -> None:
    """Give `data` its designs and default priors."""
    rows = by_step(data, data.frame, columns)
    fixed = {} if model.length_scale is None else {LENGTH: model.length_scale}
    for part, formula in formulas_of(model).items():
        design = Design.build(formula, rows, model.reference)
        if INTERCEPT not in design.names:
            raise InputError(f'"{formula}" needs its intercept. Drop the 0 or -1.')
        design, scaling = standardise(design, rows, fixed)
        data.designs[part], data.state.standardisation[part] = design, scaling
        for name, centre, scale in zip(design.names[1:], *scaling):
            centre += design.centres.get(name, 0)
            if (centre, scale) != (0, 1):
                data.notes.append(
                    f"In {part}, {name} is measured from {centre:.4g}, in units of {scale:.4g}."
                )
    wide = Prior.of("normal", 0, _PAPER_SD)
    data.priors = {
        "alpha": wide,
        **dict.fromkeys(slope_names(data, "stay"), wide),
        **({"gamma": Prior.of("-halfnormal", _PAPER_SD)} if model.release_effect else {}),
        **dict.fromkeys(slope_names(data, "release"), Prior.of("normal", 0, 0.5)),
        "p": Prior.of("beta", 1, 1),
        **dict.fromkeys(slope_names(data, "capture"), Prior.of("normal", 0, 1)),
    }
