"""The shipped deployment files, moved into a test's folder and onto free loopback ports."""

import re
import shlex
from collections import defaultdict
from pathlib import Path

from ruamel.yaml import YAML

from tests.support.processes import ROOT, TRIMTAB, CoreProcess, Process, clean_environment, free_port

DEPLOY = ROOT / "docs" / "deploy"


def documents(name):
    return list(YAML(typ="safe").load_all(DEPLOY / name))


def blocks(page, heading):
    """The shell code under a heading of a page, block by block."""
    section = re.search(rf"^#+ {re.escape(heading)}\n(.*?)(?=^#+ |\Z)", page.read_text(), re.M | re.S)
    return re.findall(r"```sh\n(.*?)```", section[1], re.S)


def unit(name):
    """A systemd unit's command and variables."""
    text = (DEPLOY / "systemd" / f"trimtab-{name}.service").read_text()
    pairs = " ".join(re.findall(r"^Environment=(.*)", text, re.M)).split()
    return shlex.split(re.search(r"^ExecStart=(.*)", text, re.M)[1]), dict(pair.split("=") for pair in pairs)


class Machine:
    """Stands for one host or container. Each of its ports is a free one of loopback."""

    def __init__(self, processes, name):
        self.root = processes.folder / name
        self.ports = defaultdict(free_port)
        self._processes = processes
        for folder in ("tmp", "etc/trimtab", "var/lib/trimtab"):
            (self.root / folder).mkdir(parents=True)

    def moved(self, text):
        text = re.sub(r"\b[89]70[01]\b", lambda port: str(self.ports[int(port[0])]), text)
        text = re.sub(r"/tmp/|/(etc|var/lib|var/cache)/trimtab", lambda path: f"{self.root}{path[0]}", text)
        return text.replace("/opt/trimtab/bin", str(Path(TRIMTAB).parent))

    def path(self, path):
        return Path(self.moved(path))

    def url(self, port):
        return f"http://127.0.0.1:{self.ports[port]}"

    def start(self, command, variables, *more, port=None, kind=Process, **own):
        """`own` variables are the test's, and are not moved."""
        env = clean_environment(**{name: self.moved(value) for name, value in variables.items()} | own)
        return self._processes.start(map(self.moved, command), port, *more, kind=kind, env=env)

    def core(self, command, variables):
        data = self.path("/var/lib/trimtab")
        core = self._server(command, variables, 8700, data, kind=CoreProcess)
        return core.wait_until_ready().sign_in()

    def edge(self, command, variables, core_url, token):
        return self._server(command, variables, 8701, TRIMTAB_CORE=core_url, TRIMTAB_TOKEN=token)

    def _server(self, command, variables, default_port, *more, **options):
        variables = {"TRIMTAB_PORT": str(default_port)} | variables | {"TRIMTAB_HOST": "127.0.0.1"}
        return self.start(command, variables, *more, port=self.ports[default_port], **options)
