"""Each command's help has an example, which the command accepts."""

import shlex

import pytest
import typer
from typer.testing import CliRunner

from discard_data.cli import app
from discard_data.cli.examples import EXAMPLES


@pytest.mark.parametrize("name", EXAMPLES)
def test_h_shows_an_example_that_parses(name):
    shown = CliRunner().invoke(app, [*name.split(), "-h"])
    assert shown.exit_code == 0
    assert f"discard-data {name} {EXAMPLES[name]}" in shown.output
    command = typer.main.get_command(app)
    for word in name.split():
        command = command.commands[word]
    assert command.make_context(name, shlex.split(EXAMPLES[name])).params
