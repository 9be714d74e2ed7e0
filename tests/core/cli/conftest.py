"""One real core for all of these tests. Each test has an organisation of its own in it."""

import json
import os
import pty
import subprocess
from contextlib import contextmanager

import pytest
from click.testing import CliRunner

from tests.support.processes import TRIMTAB, clean_environment
from tests.support.projects import served
from tests.support.tenant import Tenant
from trimtab_core.cli.main import main

__all__ = ["served"]


def invoke(*arguments, env=None, input=None):
    unset = {name: None for name in os.environ if name.startswith("TRIMTAB_")}
    return CliRunner().invoke(
        main, list(map(str, arguments)), input, unset | (env or {}), catch_exceptions=False, prog_name="trimtab"
    )


class Terminal(Tenant):
    """Calling it runs a command that must succeed, and gives its output."""

    def __init__(self, core):
        super().__init__(json.loads(invoke("local", "org", "Example", "--data", core.data).stdout))
        self.api = core.api.with_token(self.admin_token)
        self.variables = {"TRIMTAB_CORE": core.url, "TRIMTAB_TOKEN": self.admin_token}

    def run(self, *arguments, env=None, input=None):
        return invoke(*arguments, env=self.variables | (env or {}), input=input)

    def __call__(self, *arguments, **options):
        result = self.run(*arguments, **options)
        assert result.exit_code == 0, result.output
        return result.stdout

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, "--json", **options))

    def fails(self, *arguments, code=1, **options):
        """Gives the error."""
        result = self.run(*arguments, **options)
        assert result.exit_code == code, result.output
        return result.stderr

    def new_token(self, *options):
        return self("token", "create", "another", *options).strip()

    def defaults(self, *options):
        return {row["key"]: row["defaultValue"] for row in self.json("config", "list", *options)}

    @contextmanager
    def asked(self, *arguments, until="[y/N]"):
        """Runs a command on a terminal, up to its question. Gives what it showed, and what answers it."""
        keyboard, terminal = pty.openpty()
        pipes = {"stdin": terminal, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with subprocess.Popen([TRIMTAB, *arguments], env=clean_environment(**self.variables), **pipes) as process:

            def answer(word):
                os.write(keyboard, f"{word}\n".encode())
                return process.stdout.read(), process.wait()

            try:
                shown = ""
                while not shown.endswith(until):
                    shown += process.stdout.read(1) or pytest.fail(f"it asked nothing:\n{shown}")
                yield shown, answer
            finally:
                process.kill()
                os.close(keyboard)
                os.close(terminal)


@pytest.fixture
def core(served):
    return served


@pytest.fixture
def cli(core):
    return Terminal(core)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Saves a file in the working directory, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def save(name, content, encoding="utf-8"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return name

    return save
