"""Running the docs' examples, and JavaScript that imports the published packages."""

import re
import subprocess

from tests.support.javascript import NODE_FOLDER, node_package
from tests.support.processes import ROOT, tool

_EXAMPLE = re.compile(r"^```(python|js|go|java)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


def examples(page):
    """Each as its language, its code, and the output that the page shows under it."""
    return _EXAMPLE.findall((ROOT / "docs" / page).read_text())


def filled_in(code, edge_url, client_key, server_key):
    for placeholder, value in {
        "http://127.0.0.1:8701": edge_url,
        "sk_live_...": client_key,
        "tt_srv_...": server_key,
    }.items():
        code = code.replace(placeholder, value)
    return code


def output(command, source):
    """What a program prints for this source. It must succeed without a complaint."""
    done = subprocess.run(command, input=source, cwd=NODE_FOLDER, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def node(source):
    node_package("@openfeature/ofrep-provider")
    return output([tool("node", "install Node.js 20 or later"), "--input-type=module"], source)


def bundle(source):
    esbuild = node_package("esbuild") / "bin" / "esbuild"
    return output([esbuild, "--bundle", "--format=esm", "--log-level=error"], source)
