import io
import json
from dataclasses import asdict

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import discard_data as dd
from discard_data.formulas.design import Design
from discard_data.formulas.syntax import groupings, parse, without_each_term
from tests.helpers import run

RNG = np.random.default_rng(1)
FRAME = pl.DataFrame(
    {
        "x": RNG.uniform(1, 9, 60),
        "z": RNG.normal(size=60),
        "a": RNG.choice(["p", "q", "r"], 60),
        "b": RNG.choice(["u", "v"], 60),
        "k": RNG.integers(1, 4, 60),
    }
)
LIKE_R = [
    "~ 1",
    "~ x + a",
    "~ 0 + a + b",
    "~ a * b",
    "~ x * a",
    "~ x:a",
    "~ 0 + a:b",
    "~ a / x",
    "~ log(x) + I(z^2) + factor(k)",
    "~ (x + z + b)^2",
    "~ sqrt(x) + scale(z) + as.factor(k)",
    "~ poly(x, 3) + poly(z, degree = 2, raw = TRUE)",
    "~ splines::ns(x, df = 4) + ns(z, 2) * b",
]


def test_design_matrices_are_those_of_r(tmp_path):
    FRAME.write_csv(tmp_path / "frame.csv")
    script = (
        "library(splines); a <- commandArgs(TRUE); d <- read.csv(a[1]); for (f in a[-1]) { "
        "write.table(model.matrix(as.formula(f), d), row.names = FALSE, col.names = FALSE); "
        "cat('#') }"
    )
    printed = run("Rscript", "-e", script, tmp_path / "frame.csv", *LIKE_R).stdout.split("#")[:-1]
    for formula, text in zip(LIKE_R, printed, strict=True):
        np.testing.assert_allclose(
            Design.build(formula, FRAME, {}).matrix(FRAME),
            np.loadtxt(io.StringIO(text), ndmin=2),
            atol=1e-12,
            err_msg=formula,
        )


def test_names_references_and_loose_spelling():
    design = Design.build("~ X + a:`b` + a", FRAME, {"a": " Q"})
    assert design.names[:5] == ["intercept", "x", "a[p]", "a[r]", "a[q]:b[v]"]
    assert design.matrix(pl.DataFrame({"x": ["2"], "a": ["R "], "b": ["u"]}))[0, :4].tolist() == [
        1,
        2,
        0,
        1,
    ]
    with pytest.raises(dd.InputError, match=r'"s", which the fit never saw \(it knows q, p, r\)'):
        design.matrix(pl.DataFrame({"x": [2], "a": ["s"], "b": ["u"]}))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ __import__('os')", "no meaning"),
        ("~ log(x + 1)", "no meaning"),
        ("~ x | y", "only in a term such as"),
        ("~ poly(x, 21)", "limit of 20 columns"),
        ("~ x +* (", "Cannot read"),
        ("~ xx", 'Did you mean "x"'),
        ("~ x + twice", "twice cannot be told apart"),
        ("~ same", "same is 1.0 in every row"),
        ("~ threshold(x)", "out of place"),
        ("~ log(z)", "above 0"),
        ("~ spoilt", "holds numbers and also 'oops'"),
        ("~ 0", "no terms"),
        ("~ x + (1 | a)", "belongs in dead-or-alive"),
        ("~ x + strata(a)", "belongs in cox or relative-risk"),
        ("~ (x | a)", "belongs in dead-or-alive"),
        ("~ ns(x, print(1))", "no meaning"),
        ("~ poly(k, 3)", "too few distinct"),
    ],
)
def test_bad_formulas(formula, message):
    frame = FRAME.with_columns(
        twice=2 * pl.col("x"), same=1, spoilt=pl.Series(["oops", *map(str, range(59))])
    )
    with pytest.raises(dd.InputError, match=message):
        Design.build(formula, frame, {})


def test_terms_are_dropped_only_where_no_interaction_holds_them():
    assert without_each_term("~ threshold(x) + a * b") == {
        "threshold(x)": "~ 1 + a + b + a:b",
        "a:b": "~ 1 + threshold(x) + a + b",
    }


def test_a_basis_predicts_as_rs_does_beyond_its_data(tmp_path):
    FRAME.write_csv(tmp_path / "frame.csv")
    script = (
        "d <- read.csv(commandArgs(TRUE)); new <- c(-3, 4, 15); "
        "cat(predict(splines::ns(d$x, 3), new), predict(poly(d$z, 2), new))"
    )
    printed = np.array(run("Rscript", "-e", script, tmp_path / "frame.csv").stdout.split(), float)
    design, new = Design.build("~ s(x) + poly(z, 2)", FRAME, {}), [-3, 4, 15]
    saved = Design(**json.loads(json.dumps(asdict(design))))
    np.testing.assert_allclose(
        saved.matrix(pl.DataFrame({"x": new, "z": new}))[:, 1:].T.ravel(), printed, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("formula", "groups", "terms"),
    [
        ("~(1|a)", [("a",)], 0),
        ("~ (1 | a/b) + x + (1|k)", [("a",), ("a", "b"), ("k",)], 1),
        ("~ x + (1 | a:`b c`) + strata(k, a) + z", [("a", "b c"), ("k", "a")], 2),
    ],
)
def test_groupings_are_read_as_lme4_reads_them(formula, groups, terms):
    assert [grouping.columns for grouping in groupings(formula)] == groups
    assert len(parse(formula)[1]) == terms
    assert all(
        groupings(simpler) == groupings(formula) for simpler in without_each_term(formula).values()
    )


@given(st.lists(st.sampled_from(["1", "x", "z", "log(x)", "factor(k)", "`a b`"]), min_size=1))
def test_a_plain_sum_is_read_as_formulaic_reads_it(terms):
    assert parse("~" + "+".join(terms)) == parse(f"~ ({' + '.join(terms)})")
