"""The manual against the product."""

import re
import subprocess
import sys

import pytest

from tests.support.processes import ROOT, clean_environment, tool
from trimtab_edge import limits

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
END_OF_STEP = "--- end of step ---"


def code_blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize("page", ["getting-started.md", "segments.md"])
def test_each_step_of_a_walk_through_prints_the_output_that_the_page_shows(processes, page):
    tool("curl", "run `apt-get install curl`")
    # This stands in for `scripts/run`, on free ports and with the Python environment of the tests.
    both = processes.serve("--demo")
    (processes.folder / "trimtab-data").symlink_to(both.data)
    (processes.folder / ".venv").symlink_to(sys.prefix)
    text = (DOCS / page).read_text()
    text = text.replace("http://127.0.0.1:8700", both.url).replace("http://127.0.0.1:8701", both.edge_url)
    (processes.folder / "app.py").write_text("".join(code_blocks(text, "python")))
    steps = [block for block in code_blocks(text, "sh") if not block.startswith("scripts/")]
    script = f"echo '{END_OF_STEP}'\n".join(steps)
    # The edge gets a change or an event a moment after its response. A script is faster than a reader, so it waits
    # after each `trimtab` command and each loop, by making a write that responds only when the edge has it.
    settle = (
        f"curl -sf -o /dev/null '{both.url}/admin/config?wait=fleet' -H 'Authorization: Bearer {both.admin_token}' "
        """-d '{"key": "settled", "value": '$((writes += 1))'}'"""
    )
    script = re.sub(r"^(done|trimtab .*)$", lambda match: f"{match[0]}\n{settle}", script, flags=re.MULTILINE)
    done = subprocess.run(
        ["sh", "-ec", script], cwd=processes.folder, capture_output=True, text=True, env=clean_environment()
    )
    assert (done.returncode, '"error"' in done.stdout) == (0, False), done.stdout + done.stderr
    assert "\n# " in script
    for step, output in zip(steps, done.stdout.split(END_OF_STEP), strict=True):
        for line in re.findall(r"^# (.*)", step, re.MULTILINE):
            assert re.search(".*".join(map(re.escape, line.split("…"))), output), (line, output)


def test_the_table_of_limits_is_the_codes():
    table = {name: shown for shown, name in re.findall(r"\| ([^|]+) \| `(\w+)` \|", (DOCS / "limits.md").read_text())}
    code = {name: value for name, value in vars(limits).items() if name.isupper() and name not in ("KIB", "MIB")}
    assert table == {name: limits.in_words(v) if "_BYTES" in name else f"{v:,}" for name, v in code.items()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_within_the_manual_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
