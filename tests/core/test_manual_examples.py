"""The opening examples of the pages about the admin API, access and webhooks."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import ROOT, clean_environment, free_port, tool

END_OF_STEP = "--- end of step ---"


@pytest.mark.parametrize(
    ("page", "options"), [("admin-api.md", []), ("access.md", []), ("webhooks.md", ["--allow-private-webhooks"])]
)
def test_each_step_of_the_example_prints_what_the_page_shows(processes, page, options):
    tool("curl", "run `apt-get install curl`")
    both = processes.serve("--demo", *options)
    (processes.folder / "trimtab-data").symlink_to(both.data)
    text = re.sub(r"\b9000\b", str(free_port()), (ROOT / "docs" / page).read_text())
    text = text.replace("http://127.0.0.1:8700", both.url)
    (processes.folder / "receiver.py").write_text("".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)))
    steps = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    done = subprocess.run(
        ["sh", "-ec", f"echo '{END_OF_STEP}'\n".join(steps)],
        cwd=processes.folder,
        capture_output=True,
        text=True,
        timeout=120,
        env=clean_environment(PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"),
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "\n# " in steps[-1]
    for step, output in zip(steps, done.stdout.split(END_OF_STEP), strict=True):
        assert ('"error"' in output) == ('"code"' in step), output
        for line in re.findall(r"^# (.*)", step, re.MULTILINE):
            assert re.search(".*".join(map(re.escape, line.split("…"))), output), (line, output)
