"""Each command's help has an example, which the command accepts."""

import shlex

import pytest
import typer
from typer.testing import CliRunner

from discard_data.cli import app
from discard_data.cli.examples import EXAMPLES
from discard_data.cli.tasks import TASKS


@pytest.mark.samples
@pytest.mark.parametrize("name", EXAMPLES)
def test_h_shows_an_example_that_parses(name):
    shown = CliRunner().invoke(app, [*name.split(), "-h"])
    assert shown.exit_code == 0
    assert f"discard-data {name} {EXAMPLES[name]}" in shown.output
    command = typer.main.get_command(app)
    for word in name.split():
        command = command.commands[word]
    assert command.make_context(name, shlex.split(EXAMPLES[name])).params


def test_help_lists_every_command_once_under_its_task():
    listed = [name for names in TASKS.values() for name in names]
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)
    shown = CliRunner().invoke(app, ["--help"]).output
    places = [shown.index(f"\n  {name} ") for name in listed]
    assert places == sorted(places)
    assert all(f"\n{task}:\n" in shown for task in TASKS)
