"""Run the command line within the test's own process."""

from typer.testing import CliRunner

from seedrain.cli import app


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)
