"""Messages speak the caller's language, and a wrong argument gets one of ours."""

import ast
import inspect
import re

import pytest

import discard_data as dd
from discard_data import remedies
from discard_data.ingest.layout import LayoutOptions
from discard_data.remedies import Option, speaking, worded
from tests.helpers import ROOT

SAID = [
    ("--unit depth_m=ft.", 'units={"depth_m": "ft"}.', 'units = c(depth_m = "ft").'),
    ("--set study_level=false takes", "study_level=False takes", "study_level = FALSE takes"),
    ('--formula "capture=~ 1",', 'capture="~ 1",', "capture = ~ 1,"),
    ("--warmup 20 --draws 40.", "warmup=20, draws=40.", "warmup = 20, draws = 40."),
    ("--method nuts for it", 'method="nuts" for it', 'method = "nuts" for it'),
    ("with --where. Or", "with `where`. Or", "with `where`. Or"),
    ("--set-aside to", "set_aside=True to", "set_aside = TRUE to"),
    ("--allow near_header.", 'allow=["near_header"].', 'allow = c("near_header").'),
    ('--missing "Sea (C)=-9",', 'missing={"Sea (C)": -9},', 'missing = c("Sea (C)" = -9),'),
    ("--set study_end=2022-01-31.", 'study_end="2022-01-31".', 'study_end = "2022-01-31".'),
    ("a--where.csv, --odd", "a--where.csv, --odd", "a--where.csv, --odd"),
]


@pytest.mark.parametrize("forms", SAID)
def test_a_remedy_in_each_language(forms):
    for language, form in zip(("shell", "python", "r"), forms):
        with speaking(language):
            assert worded(forms[0]) == form


def texts():
    """Every string of the package but the front ends', with X for what is filled in."""
    for path in (ROOT / "discard_data").rglob("*.py"):
        if "cli" in path.parts or "rbridge" in path.parts or path.stem in ("remedies", "suggest"):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in (node for node in nodes if id(node) not in docstrings):
            if isinstance(node, ast.JoinedStr):
                yield "".join(p.value if isinstance(p, ast.Constant) else "x" for p in node.values)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value
    yield from (path.read_text() for path in (ROOT / "schemas").glob("*.toml"))


@pytest.mark.parametrize("language", ["python", "r"])
def test_no_flag_reaches_python_or_r(language):
    with_flags = [text for text in texts() if re.search(r"(^|\s)--[a-z]", text)]
    assert len(with_flags) > 100
    with speaking(language):
        assert not [text for text in map(worded, with_flags) if re.search(r"(^|\s)--[a-z]", text)]


def test_every_flag_stands_for_a_real_argument():
    functions = [getattr(dd, name) for name in dd.__all__ if name[0].islower()]
    functions += [dd.Store.add, dd.Meta.fit, dd.Meta.__init__, dd.Fit.predict]
    known = {name for function in functions for name in inspect.signature(function).parameters}
    wanted = {Option(flag).argument for flag in remedies.FLAGS - {"set"}}
    assert wanted <= known | set(LayoutOptions.__annotations__)


def test_a_remedy_can_be_followed_in_a_fit_and_is_saved_for_any_reader(tmp_path):
    fish = {"depth": [400, 450, 500, 550] * 5, "dead": [0, 1, 1, 0] * 5}
    model = dd.DeadOrAlive(formula="~ depth")
    with pytest.raises(dd.ValidationError, match=r'units=."depth_m": "ft"') as raised:
        model.fit(fish, method="ml")
    assert "--" not in raised.value.findings.table["message"][0]
    fit = model.fit(fish, method="ml", units={"depth_m": "ft"})
    assert fit.data["depth_m"].max() == pytest.approx(550 * 0.3048)
    saved = fit.save(tmp_path / "fit", report=False)
    with speaking("r"):
        assert 'method = "nuts"' in dd.load_fit(saved).checks[0].remedy
    with pytest.raises(dd.InputError, match="have been read already"):
        model.fit(model.simulate(), units={"depth_m": "ft"})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: dd.Meta(fromula="~ 1"), 'no setting "fromula". Did you mean "formula"'),
        (lambda fit: dd.Meta("~ depth_m"), "as in formula='~ depth_m'"),
        (lambda fit: fit.summary(level=0.9), 'summary has no argument "level".*interval'),
        (lambda fit: fit.summary("wide"), "interval cannot be 'wide'. Give a number"),
        (lambda fit: fit.by_class(sede=1), 'by_class has no argument "sede"'),
        (lambda fit: fit.model.simulate(fishes=3), 'Did you mean "fish"'),
        (lambda fit: fit.model.fit(), "missing a required argument: 'data'"),
        (lambda fit: dd.compare(fit, fit), "too many positional"),
        (lambda fit: dd.dead_discards("folder", {}), "fit cannot be 'folder'. Give a fit"),
        (lambda fit: dd.Store(3), "path cannot be 3"),
    ],
)
def test_a_wrong_argument(tanks, call, message):
    with pytest.raises(dd.InputError, match=message) as raised:
        call(tanks[1])
    assert isinstance(raised.value, TypeError)
