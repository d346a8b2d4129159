"""What the package's shape promises: imports go one way, and a user's editor sees real types."""

import ast
import sys
from graphlib import TopologicalSorter

import grimp
import pytest

import discard_data as dd
from tests.helpers import ROOT, run

SCRIPT = """
from typing import assert_type

import numpy as np
import polars as pl

import discard_data as dd
from discard_data.models.meta.fit import MetaFit

store = dd.Store("gulf")
fit = dd.Meta().fit(store)
assert_type(fit, MetaFit[dd.Meta])
assert_type(fit.summary(), pl.DataFrame)
assert_type(fit.model.replace(formula="~ depth_m").fit("gulf").marginal(), pl.DataFrame)
assert_type(dd.SurvivalMixture().fit(store).by_class(), pl.DataFrame)
assert_type(dd.CaptureHistory().fit(store).staying(), pl.DataFrame)
tags = dd.TagReturn().fit(dd.TagReturn().simulate(fish=500))
assert_type(tags.model, dd.TagReturn)
assert_type(tags.mortality_draws(store), tuple[pl.DataFrame, np.ndarray])
assert_type(dd.dead_discards(tags, store, baseline_survival=dd.Baseline(fit)), pl.DataFrame)
assert_type(dd.compare([tags, fit, dd.load_fit("saved")]), pl.DataFrame)
assert_type(dd.sensitivity(tags, store, models={"other": dd.Meta()}), pl.DataFrame)
assert_type(dd.load_fit("saved").ok, bool)

# An ignore that is not needed is an error, so each of these must be caught.
fit.by_class()  # type: ignore[attr-defined]
dd.Meta(formulae="~ 1")  # type: ignore[call-arg]
dd.Meta().fit(3)  # type: ignore[arg-type]
store.add("observer", "trips.csv", unit={})  # type: ignore[call-arg]
"""


def test_no_module_imports_itself_through_others():
    graph = grimp.build_graph("discard_data", cache_dir=None)  # imports for typing count
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    stub = ast.parse((ROOT / "discard_data/__init__.pyi").read_text())
    imports["discard_data"] |= {
        f"discard_data.{node.module}" for node in stub.body if isinstance(node, ast.ImportFrom)
    }
    order = list(TopologicalSorter(imports).static_order())  # raises on a circle, and names it
    assert order.index("discard_data.fitting.fit") < order.index("discard_data")


@pytest.mark.samples
def test_a_users_script_sees_real_types(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = run(sys.executable, "-m", "mypy", tmp_path / "script.py", cwd=ROOT)
    assert done.stdout.startswith("Success")


def test_every_released_name_is_still_there():
    released = (
        "Baseline CaptureHistory DataWarning DiscardDataError DiscardDataWarning "
        "ExtrapolationWarning Findings Fit FitError FitWarning InputError Layout Meta RWarning "
        "SetupError Simulation Store StoreError SurvivalMixture TagReturn ValidationError add_sst "
        "compare dead_discards demo design_study doctor evidence export_csv export_ss3 "
        "export_suites grid list_datasets load_dataset load_fit loo reproduce sensitivity sql "
        "validate what_if"
    )
    for name in released.split():
        assert name in dd.__all__
        assert getattr(dd, name).__name__ == name
