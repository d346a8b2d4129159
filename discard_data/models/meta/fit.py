"""A meta-analysis fit, with what only it can do."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from scipy import stats
from scipy.special import expit, logit

from discard_data import rbridge
from discard_data.errors import InputError
from discard_data.files import PathLike, write_file
from discard_data.inference import baseline
from discard_data.inference.averaging import blocks
from discard_data.inference.design import folded
from discard_data.inference.fit import Fit
from discard_data.inference.model import stack
from discard_data.inference.records import read_records
from discard_data.inference.summaries import summarise
from discard_data.ingest.sources import as_frame
from discard_data.models.meta import influence, reml
from discard_data.text import choose_from, fold

if TYPE_CHECKING:
    from discard_data.models.meta.model import Meta

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)


def _as_written(source: Any) -> pl.DataFrame:
    """A data frame's columns are coefficients' names here, and no aliases."""
    return read_records(source, only=()) if isinstance(source, str | Path) else as_frame(source)


class MetaFit(Fit):
    model: "Meta"

    def _summary(self, interval: float, point: str) -> pl.DataFrame:
        if self.method == "nuts":
            return super()._summary(interval, point)
        return reml.summary(self._estimate, self._designs[0].names, interval)

    def _study_sd(self, block: slice | None) -> np.ndarray:
        """The SD of a new study's logit, as a column."""
        if self._best is not None:
            return np.sqrt([[sum(self._estimate.details["variances"])]])
        return np.sqrt(self._values(block)["tau2"])[:, None]

    def _in_a_new_study(self, typical: np.ndarray, block: slice) -> np.ndarray:
        """A fleet is one more study: all of its fish share that study's effect."""
        ranks = np.random.default_rng([self.seed, 4]).permutation(self.draws_kept)[block]
        # REML has one value of the variance, and a t allows for its error (Higgins et al. 2009).
        frame = self._data.frame
        studies = frame.height if self.model.study_level is False else frame["_study"].n_unique()
        freedom = max(studies - 2, 2) if self._best else np.inf
        effects = stats.t.ppf((ranks + 0.5) / self.draws_kept, freedom)[:, None]
        return np.asarray(expit(logit(typical) + effects * self._study_sd(block)))

    def _over_studies(self, typical: np.ndarray, block: slice | None) -> np.ndarray:
        centre, sd = logit(typical), self._study_sd(block)
        terms = (weight * expit(centre + node * sd) for node, weight in zip(_NODES, _WEIGHTS))
        return np.asarray(sum(terms) / _WEIGHTS.sum())

    def _from_terms(self, rows: np.ndarray, interval: float, point: str = "median") -> pl.DataFrame:
        """Mortality at rows of the design, with intervals for the mean and for a new study."""
        names, details = self._designs[0].names, self._estimate.details
        if self._best is not None:
            centre = rows @ stack(self._best, names)[0]
            variance = np.einsum("ij,jk,ik->i", rows, details["covariance"], rows)
            reach = reml.critical_value(details["degrees_of_freedom"], interval)
            near, far = (
                reach * np.sqrt(variance),
                reach * np.sqrt(variance + sum(details["variances"])),
            )
            ends = {
                "estimate": 0,
                "lower": -near,
                "upper": near,
                "prediction_lower": -far,
                "prediction_upper": far,
            }
            return pl.DataFrame({name: expit(centre + shift) for name, shift in ends.items()})
        values, tables = self._values(), []
        effects = np.random.default_rng([self.seed, 4]).normal(0, np.sqrt(values["tau2"]))[:, None]
        for block in blocks(len(rows), self.draws_kept):
            logits = stack(values, names) @ rows[block].T
            new = summarise(expit(logits + effects), interval).select(
                prediction_lower="lower", prediction_upper="upper"
            )
            tables.append(summarise(expit(logits), interval, point).hstack(new))
        return pl.concat(tables)

    def _beside(self, rows: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
        return self._labelled(
            table.select(*rows.drop("_all", *table.columns, strict=False).get_columns(), pl.all())
        )

    def predict(
        self,
        conditions: Any = None,
        *,
        at: Mapping[str, Any] | None = None,
        baseline_survival: Any = None,
        interval: float = 0.95,
        point: str = "median",
    ) -> pl.DataFrame:
        """The median study's mortality at each row, with confidence and prediction intervals."""
        baseline.survivals(baseline_survival, self)
        self._warn_of_doubts()
        rows = self._conditions(conditions, at)
        return self._beside(rows, self._from_terms(self._designs[0].matrix(rows), interval, point))

    def marginal(
        self,
        conditions: Any = None,
        *,
        weights: str | Mapping[str, str | Mapping[str, float]] = "equal",
        interval: float = 0.95,
    ) -> pl.DataFrame:
        """Mortality averaged, on the logit scale, over the categories not in `conditions`.

        `weights` is "equal", "data" (each level's share of the estimates), or either of those or
        shares by level for each moderator. The result's `weights` column states them.
        """
        self._warn_of_doubts()
        design = self._designs[0]
        rows = (
            pl.DataFrame({"_all": [0]})
            if conditions is None
            else read_records(conditions, only=self.covariates)
        )
        averaged = [name for name in design.levels if name not in rows.columns]
        stated = dict.fromkeys(averaged, weights) if isinstance(weights, str) else weights
        for name in stated.keys() - averaged:
            raise InputError(f'"{name}" is not averaged over. {choose_from(name, averaged)}')
        shares = {name: self._shares(name, stated.get(name, "equal")) for name in averaged}
        complete = self._conditions(rows, {name: design.levels[name][0] for name in averaged})
        terms = np.zeros((rows.height, len(design.names)))
        for cell in itertools.product(*(levels.items() for levels in shares.values())):
            fixed = complete.with_columns(
                pl.lit(level).alias(name) for name, (level, _) in zip(shares, cell)
            )
            terms += np.prod([share for _, share in cell]) * design.matrix(fixed)
        wording = "; ".join(
            f"{name}: " + ", ".join(f"{k} {v:.3g}" for k, v in levels.items())
            for name, levels in shares.items()
        )
        return self._beside(
            rows, self._from_terms(terms, interval).with_columns(weights=pl.lit(wording))
        )

    def _shares(self, name: str, wanted: str | Mapping[str, float]) -> dict[str, float]:
        levels = {fold(level): level for level in self._designs[0].levels[name]}
        if wanted == "data":
            wanted = dict(folded(self._data.frame[name]).value_counts().iter_rows())
        elif wanted == "equal":
            wanted = dict.fromkeys(levels, 1.0)
        if (
            isinstance(wanted, str)
            or min(wanted.values(), default=-1) < 0
            or not sum(wanted.values())
        ):
            raise InputError(
                f'The weights of {name} must be "equal", "data", or shares by level that are not '
                "negative."
            )
        given = {fold(level): weight for level, weight in wanted.items()}
        for level in given.keys() - levels:
            raise InputError(f'{name} has no level "{level}". {choose_from(level, levels)}')
        return {level: given.get(key, 0) / sum(given.values()) for key, level in levels.items()}

    def combination(self, multipliers: Any, interval: float = 0.95) -> pl.DataFrame:
        """Mortality from a table with a column of multipliers for each coefficient."""
        self._warn_of_doubts()
        rows, names = _as_written(multipliers), self._designs[0].names
        if set(rows.columns) != set(names):
            raise InputError(
                f"Give a column for each coefficient, and no other: {', '.join(names)}."
            )
        return self._labelled(
            self._from_terms(rows.select(names).cast(pl.Float64).to_numpy(), interval)
        )

    def leave_one_study_out(self, interval: float = 0.95) -> pl.DataFrame:
        """The coefficients without each study; null where the others cannot estimate one."""
        return self._labelled(influence.leave_one_study_out(self, interval))

    def _metafor_arguments(self) -> dict[str, Any]:
        if self.method != "reml":
            raise InputError("Only a REML fit has a metafor object. Refit with --method reml.")
        return reml.full_arguments(self.model, self._data)

    def r_object(self) -> Any:
        """metafor's own `rma` or `rma.mv` object, as an rpy2 object."""
        return rbridge.call_for_object("metafor", "metafor_model", **self._metafor_arguments())

    def save_rds(self, path: PathLike) -> Path:
        """Save metafor's own object, for `readRDS`."""
        with TemporaryDirectory() as scratch:
            written = Path(scratch) / "model.rds"
            rbridge.call("metafor", "metafor_save", path=str(written), **self._metafor_arguments())
            return write_file(path, written.read_bytes())
