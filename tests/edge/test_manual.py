"""The shell examples on the pages about rules and the client API, run against the demo."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import clean_environment, tool
from tests.test_docs import DOCS, END_OF_STEP, code_blocks


@pytest.mark.parametrize("page", ["rules.md", "client-api.md"])
def test_each_example_prints_the_output_that_the_page_shows(processes, page):
    tool("curl", "run `apt-get install curl`")
    demo = processes.serve("--demo")
    (processes.folder / "trimtab-data").symlink_to(demo.data)
    examples = code_blocks((DOCS / page).read_text().replace("http://127.0.0.1:8701", demo.edge_url), "sh")
    script = f"PATH={Path(sys.executable).parent}:$PATH\n" + f"echo '{END_OF_STEP}'\n".join(examples)

    done = subprocess.run(
        ["sh", "-ec", script], cwd=processes.folder, capture_output=True, text=True, env=clean_environment()
    )

    assert done.returncode == 0, done.stdout + done.stderr
    outputs = zip(examples, done.stdout.split(END_OF_STEP), strict=True)
    shown = [(line, output) for example, output in outputs for line in re.findall(r"^# (.*)", example, re.MULTILINE)]
    assert shown
    for line, output in shown:
        assert re.search(".*".join(map(re.escape, line.split("…"))), output), line
