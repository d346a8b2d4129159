import os
import re
import subprocess
import sys
import sysconfig
import threading
from contextlib import contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import stanli
from scipy import stats

from discard_data.engines.stan import translated
from discard_data.errors import Note, gathered_warnings
from discard_data.fitting.pipeline import prepared_for
from discard_data.remedies import worded

ROOT = Path(__file__).resolve().parents[1]
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--quiet")


def run(*arguments, check=True, cwd=None, **environment):
    done = subprocess.run(
        list(map(str, arguments)),
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | environment,
    )
    assert not check or done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done


def cli(*arguments, **options):
    return run(sys.executable, "-m", "discard_data", *arguments, **options)


@contextmanager
def served(folder):
    """The folder's address on a loopback server."""
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def written(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def prepared(model, data, where=None):
    return prepared_for(model.definition, model, data, where)


def stan_model(model, data):
    given = model.definition.posterior.data(data)
    return stanli.Model(mir=translated(model.definition.posterior.code), data=given), given


def stan_draw(model, data, seed):
    """A starting point: Stan's log density, its raw coordinates, and what Stan derives there."""
    compiled, given = stan_model(model, data)
    (first,) = model.definition.posterior.problem(data, seed, chains=1)[1]
    for step in given.get("steps", []):  # one of 0 has a probability, and no density
        first["beta_raw"][step - 1] = abs(first["beta_raw"][step - 1])
    start = compiled.unconstrain(first)

    def derived(point):
        still = {"warmup": 0, "adapt_engaged": False, "step_size": 1e-300, "max_depth": 1}
        found = compiled.sample(chains=1, samples=1, inits=point, refresh=0, **still)
        raw = {name: np.asarray(found[name])[None] for name in (*found.variables, "lp__")}
        return {
            name: values.item()
            for name, values in model.definition.posterior.names(data, raw).items()
        }, raw

    return compiled.log_prob_grad(start)[0], start, derived


def log_jacobian(function, point, step=1e-3):
    """By five-point differences, so that no formula for it is shared with the Stan program."""
    columns = [
        (
            8 * (function(point + h) - function(point - h))
            - function(point + 2 * h)
            + function(point - 2 * h)
        )
        / (12 * step)
        for h in step * np.eye(len(point))
    ]
    return np.linalg.slogdet(np.array(columns))[1]


def at_means(data, values):
    """Each prior's subject. For these tests' formulas, only a lone intercept can be "at means"."""
    moved = dict(values)
    for name in (name for name, prior in data.priors.items() if prior.at_means):
        prefix = name.removesuffix("intercept")
        slopes = [column for column in data.frame.columns if prefix + column in values]
        moved[name] += sum(values[prefix + column] * data.frame[column].mean() for column in slopes)
    return moved


def log_prior(data, values):
    """The density of each parameter on its own scale."""
    total, values = 0.0, at_means(data, values)
    for name, prior in data.priors.items():
        value = -values[name] if prior.family.startswith("-") else values[name]
        family, numbers = prior.family.lstrip("-"), prior.numbers
        if family == "lognormal":
            total += stats.lognorm.logpdf(value, numbers[1], scale=np.exp(numbers[0]))
        elif family == "beta":
            total += stats.beta.logpdf(value, *numbers)
        elif prior.scaled_by:
            total += stats.norm.logpdf(value, 0, prior.floor + values[prior.scaled_by])
        elif family != "lkj":  # Stan leaves out a half-normal's factor of 2
            total += stats.norm.logpdf(value, *(numbers if family == "normal" else (0, *numbers)))
    return total


# How the names of random effects begin, and their SD where it is not that beginning.
_SD_OF = {"_group[": "group_sd", "_encounter[": "encounter_sd"}
_SD_OF |= dict.fromkeys(("_sd_", "_at_vessel_sd_", "_tau_"), "")


def _sd_of(effect):
    return _SD_OF.get(effect[: effect.index("[") + 1], effect[1 : effect.rindex("[")])


def stan_log_likelihood(model, data, seed=1):
    """Stan's log density less priors and Jacobian, with the parameter values that it is for."""
    density, point, derived = stan_draw(model, data, seed)
    values = derived(point)[0]
    names = [*data.priors, *(name for name in values if name.startswith(tuple(_SD_OF)))]
    jacobian = log_jacobian(lambda q: np.array([derived(q)[0][name] for name in names]), point)
    effects = sum(
        stats.norm.logpdf(values[name], 0, values[_sd_of(name)])
        for name in names[len(data.priors) :]
    )
    return density - jacobian - log_prior(data, values) - effects, values


def assert_recovers(fit, truth, interval=0.995):
    assert fit.ok, str(fit)
    rows = [row for row in fit.summary(interval).iter_rows(named=True) if row["parameter"] in truth]
    assert len(rows) >= len(fit.priors)
    for row in rows:
        assert row["lower"] <= truth[row["parameter"]] <= row["upper"], row


def failed(fit):
    """What each failed check says, by its name."""
    return {c.name: f"{c.finding} {c.remedy}" for c in fit.checks if not c.passed}


def interval(table):
    return table["estimate", "lower", "upper"].row(0)


def estimates(table, key="parameter"):
    return dict(table[key, "estimate"].iter_rows())


def code_blocks(path, language):
    blocks = re.findall(
        rf"^```{re.escape(language)}\n(.*?)^```$",
        path.read_text(encoding="utf-8"),
        flags=re.M | re.S,
    )
    assert blocks, f"{path.name} has no {language} code"
    return blocks


def new_environment(folder, source):
    """Its own copy of discard-data, and this environment's copies of the dependencies."""
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    (next(folder.glob("lib/*/site-packages")) / "dependencies.pth").write_text(
        sysconfig.get_path("purelib")
    )
    python = folder / "bin/python"
    run(python, "-m", "pip", "install", "--ignore-installed", *OFFLINE, source)
    assert run(
        python, "-c", "import discard_data; print(discard_data.__file__)", cwd=folder
    ).stdout.startswith(str(folder))
    return python


def from_r(script, rows, tmp_path):
    """The numbers that `script` prints, with `rows` as the data frame d."""
    rows.write_csv(tmp_path / "for-r.csv")
    opening = "options(digits = 12); d <- read.csv(commandArgs(TRUE), stringsAsFactors = TRUE);"
    done = run("Rscript", "-e", opening + " ".join(script.split()), tmp_path / "for-r.csv")
    return np.array(done.stdout.split(), dtype=float)


@contextmanager
def noted(*patterns):
    """Like `pytest.warns`, for notes."""
    with gathered_warnings() as said:
        yield
    notes = [worded(one.message) for one in said if one.category is Note]
    for pattern in patterns:
        assert any(re.search(pattern, note) for note in notes), said
