"""The command starts quickly because it imports little. `scripts/bench startup` measures the time."""

import inspect
import json
import subprocess
import sys
from typing import get_args

import click
import pytest

from tests.core.cli.conftest import invoke
from tests.support.processes import clean_environment
from trimtab_core.api.server import CoreSettings
from trimtab_core.cli.main import main
from trimtab_core.store.access import Role
from trimtab_edge.node.settings import EdgeSettings

# Runs each command line in one new interpreter, and then prints the names of the modules that they imported.
PROGRAM = """
import json, sys
before = set(sys.modules)
from trimtab_core.cli.main import main
for arguments in json.loads(sys.argv[1]):
    try:
        main(arguments, prog_name="trimtab")
    except SystemExit as stop:
        assert stop.code == 0, arguments
print("\\n" + json.dumps(sorted(set(sys.modules) - before)))
"""
SERVER_LIBRARIES = {"aiohttp", "sqlite3", "cryptography", "prometheus_client", "jsonschema_rs", "uvloop", "nats", "jwt"}
SLOW_LIBRARIES = SERVER_LIBRARIES | {"mcp", "openpyxl", "chardet", "re2"}
TOP_LEVEL = {"trimtab_core", "trimtab_core.cli", "trimtab_core.cli.main", "trimtab_core.cli.escaping"}
TOP_LEVEL |= {"trimtab_edge", "trimtab_edge.errors"}


def run_and_list_imports(*command_lines, **variables):
    command = [sys.executable, "-c", PROGRAM, json.dumps(command_lines)]
    done = subprocess.run(command, capture_output=True, text=True, env=clean_environment(**variables), timeout=120)
    assert done.returncode == 0, done.stderr
    output, _, modules = done.stdout.rstrip().rpartition("\n")
    return output, set(json.loads(modules))


def completing(line):
    return {"_TRIMTAB_COMPLETE": "bash_complete", "COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}


def command_named(*words):
    command = main
    for word in words:
        command = command.get_command(click.Context(command), word)
    return command


def every_command(*words):
    yield list(words)
    if isinstance(group := command_named(*words), click.Group):
        for name in group.list_commands(click.Context(group)):
            yield from every_command(*words, name)


@pytest.mark.parametrize(
    ("arguments", "variables", "expected"),
    [(["--help"], {}, "restore"), (["--version"], {}, "version"), ([], completing("trimtab re"), "plain,restore")],
)
def test_the_top_level_imports_no_command_and_no_library_but_click(arguments, variables, expected):
    output, modules = run_and_list_imports(arguments, **variables)
    assert expected in output
    assert {name for name in modules if name.partition(".")[0] not in {*sys.stdlib_module_names, "click"}} == TOP_LEVEL


def test_no_commands_help_imports_a_server_or_a_slow_library():
    output, modules = run_and_list_imports(*([*words, "--help"] for words in every_command()))
    assert "Usage: trimtab local member" in output
    assert not modules & (SLOW_LIBRARIES | {"rich"})


def test_listing_and_completing_flags_import_no_server_and_no_file_parser(cli):
    cli("flag", "set", "dark_mode", "true")
    for arguments, variables in (["flag", "list"], {}), ([], completing("trimtab flag halt d")):
        output, modules = run_and_list_imports(arguments, **cli.variables, **variables)
        assert "dark_mode" in output
        assert not modules & (SLOW_LIBRARIES | {"asyncio", "ruamel.yaml", "pyjson5", "rich.progress"})


def test_the_top_level_help_shows_the_first_paragraph_of_each_commands_own_help():
    expected = [
        f"{name} {inspect.cleandoc(command_named(name).help).partition(chr(10) * 2)[0]}"
        for name in main.list_commands(click.Context(main))
    ]
    assert invoke("--help").stdout.partition("Commands:")[2].split() == " ".join(expected).split()


def test_options_that_are_declared_without_importing_a_server_agree_with_it():
    def option(name, *words):
        return next(parameter for parameter in command_named(*words).params if parameter.name == name)

    assert option("max_streams", "core").default == CoreSettings.max_streams
    assert option("max_streams", "edge").default == EdgeSettings.max_streams
    assert tuple(option("role", "local", "member").type.choices) == get_args(Role)
