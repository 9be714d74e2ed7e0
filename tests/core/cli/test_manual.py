"""The manual's pages on the command line say what the commands do."""

import re
import runpy
import shlex

import pytest

from tests.core.cli.conftest import invoke
from tests.support.processes import ROOT

BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def test_the_reference_page_is_what_the_commands_generate():
    script = runpy.run_path(str(ROOT / "scripts" / "cli_reference.py"))
    assert script["PAGE"].read_text() == script["page"](), "run .venv/bin/python scripts/cli_reference.py"


@pytest.mark.parametrize("page", ["cli", "cli-reference", "config-as-code", "importing", "mcp"])
def test_a_pages_commands_work_on_the_demo_and_print_what_it_shows(cli, core, write, page):
    cli("apply", "-", "--yes", input=invoke("export", "--data", core.data).stdout)
    cli("users", "set", "user-0")
    ran = []
    for language, title, text in BLOCK.findall((ROOT / "docs" / f"{page}.md").read_text()):
        if title:
            write(title, text)
        elif language == "sh":
            ran += [cli(*shlex.split(line)[1:]) for line in text.splitlines()]
        elif language == "console":
            for command, shown in re.findall(r"^\$ trimtab (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
                ran.append(cli(*shlex.split(command)))
                assert ran[-1] == shown
    assert ran
