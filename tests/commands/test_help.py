"""Typer and Click have been released out of step, which shows first in the help and in errors of usage."""

import pytest

COMMANDS = ["init", "design", "simulate", "analyze", "prior", "size", "sensitivity", "explore", "validate"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(run, command):
    code, text, error = run(command, "--help")
    assert (code, error) == (0, "")
    assert text.startswith(f"Usage: auxtrial {command} ") and "--help" in text
    assert f"\n  {command} " in run("--help")[1]


def test_the_help_of_design_describes_its_argument_and_options(run):
    text = " ".join(run("design", "--help")[1].split())
    assert "A study file." in text
    assert "--output DIR Write the files into this folder." in text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["design"], "Missing argument 'STUDY'"),
        (["sensitivity", "study.toml"], "Missing option '--vary'"),
        (["design", "study.toml", "--seed", "one"], "Invalid value for '--seed'"),
        (["design", "study.toml", "--sede", "1"], "No such option"),
        (["desing"], "No such command"),
    ],
)
def test_wrong_usage_exits_2_with_its_cause(run, arguments, words):
    code, text, error = run(*arguments)
    assert (code, text) == (2, "")
    assert words in error
