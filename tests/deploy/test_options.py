"""Trimtab ignores a variable that it does not know, so a misspelt one in a shipped file would go unseen."""

import re

import click
import pytest

from tests.deploy.containers import CORE_POD, EDGE_POD, EDGES, process, service
from tests.support.deployment import DEPLOY, unit
from trimtab_core.cli.main import main

FILES = [DEPLOY.parent / "failover.md", *(p for p in DEPLOY.rglob("*") if p.is_file() and p.name != ".env")]
TEXT = "\n".join(path.read_text() for path in FILES)
SERVERS = {
    **{f"compose {name}": service(name) for name in ("core", *EDGES)},
    "kubernetes core": process(CORE_POD),
    "kubernetes edge": process(EDGE_POD),
    **{f"systemd {name}": unit(name) for name in ("core", "edge")},
}


def command_of(words):
    command = main
    for word in words:
        if isinstance(command, click.Group):
            command = command.get_command(click.Context(command), word)
            assert command is not None, words
    return command


def variables_of(*names):
    return {parameter.envvar for name in names for parameter in command_of([name]).params}


@pytest.mark.parametrize("name", SERVERS)
def test_a_server_is_given_only_variables_that_its_own_command_reads(name):
    (_, command, *_), variables = SERVERS[name]
    # The image sets the data folder for every command.
    assert set(variables) - variables_of(command) <= {"TRIMTAB_DATA"}


def test_every_variable_in_the_files_and_pages_exists():
    assert set(re.findall(r"TRIMTAB_\w+", TEXT)) - variables_of("core", "edge") == set()


def test_every_command_and_option_in_the_files_and_pages_exists():
    lines = re.findall(r"(?:^|`|bin/|exec core )trimtab ([a-z][^`\n]*)|trimtab:local ([a-z].*)", TEXT, re.M)
    assert len(lines) > 5
    for words in ("".join(line).split() for line in lines):
        known = {flag for parameter in command_of(words).params for flag in parameter.opts}
        assert {word for word in words if word.startswith("-")} <= known, words
