"""Every suggested command names a model that takes those tables."""

import itertools
import shlex

import pytest

import discard_data as dd
from discard_data.cli.options import model_from
from discard_data.remedies import speaking
from tests.helpers import (
    cli,
    prepared,
)


@pytest.mark.samples
@pytest.mark.parametrize(
    ("model", "possible"),
    [
        (dd.DeadOrAlive(), ["dead-or-alive"]),
        (dd.SurvivalMixture(), ["survival-mixture", "cox"]),
        (dd.RelativeRisk(), ["relative-risk", "tag-return", "capture-history"]),
        (dd.CaptureHistory(), ["relative-risk", "tag-return", "capture-history"]),
        (dd.Meta(), ["meta"]),
    ],
)
def test_the_commands_fit_the_store(model, possible, tmp_path):
    store = model.simulate().to_store(tmp_path / "my $store")
    with speaking("shell"):
        found = dd.suggest(store)
    assert found.filter("possible")["model"].to_list() == possible
    assert found.filter(possible=False)["why_not"].null_count() == 0
    for command in found["command"].drop_nulls():
        words = shlex.split(command)

        def after(flag, words=words):
            return [value for word, value in itertools.pairwise(words) if word == flag]

        chosen = model_from(
            words[2], after("--formula"), after("--set"), None, after("--reference")
        )
        assert prepared(chosen, *after("--store")).frame.height


@pytest.mark.samples
def test_the_command(tmp_path):
    printed = cli(
        "suggest", "--store", dd.DeadOrAlive().simulate().to_store(tmp_path / "s").path
    ).stdout
    assert "'~ vitality + depth_m + sst_c + length_mm + vented + hook + (1 | haul)'" in printed
    assert "Not meta. The store has no meta_estimates." in printed


def test_in_python_the_command_is_python(tmp_path):
    store = dd.Meta().simulate().to_store(tmp_path / 'a "store"')
    (command,) = dd.suggest(store)["command"].drop_nulls()
    assert eval(command, {"dd": dd}).data.height == store.table("meta_estimates").height


def test_tags_with_any_condition_are_not_ruled_out(store):
    tables = dd.RelativeRisk(formula="~ vented").simulate(truth={"vented": 0.5}).tables
    store.add("tag_releases", tables["tag_releases"].select("tag_id", "date", treatment="vented"))
    store.add("tag_recaptures", tables["tag_recaptures"])
    commands = dict(dd.suggest(store).filter("possible")["model", "command"].rows())
    assert list(commands) == ["relative-risk", "tag-return", "capture-history"]
    assert eval(commands["relative-risk"], {"dd": dd}).covariates == ["treatment"]
