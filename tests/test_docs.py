"""The manual against the product."""

import re
import subprocess

import pytest

from tests.support.processes import ROOT, clean_environment, tool
from trimtab_edge import limits

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def shell_blocks(page):
    blocks = re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    return [block for block in blocks if not block.startswith("scripts/")]


@pytest.mark.parametrize("page", ["getting-started.md", "segments.md"])
def test_a_walk_through_prints_what_it_says(processes, page):
    tool("curl", "run `apt-get install curl`")
    both = processes.serve("--demo")
    (processes.folder / "trimtab-data").symlink_to(both.data)
    variables, *_ = shell_blocks("getting-started.md")
    script = "\n".join([variables, *shell_blocks(page)])
    script = script.replace("http://127.0.0.1:8700", both.url).replace("http://127.0.0.1:8701", both.edge_url)
    # An event's answer comes a moment before the edge has its effect, so the last read waits for the fleet.
    settle = """curl "$CORE/admin/config?wait=fleet" -H "Authorization: Bearer $ADMIN_TOKEN" """
    settle += """-d '{"key": "settled", "value": 1}'"""
    script = script.replace("\ndone\n", f"\ndone\n{settle}\n")
    done = subprocess.run(
        ["sh", "-ec", script], cwd=processes.folder, capture_output=True, text=True, env=clean_environment()
    )
    assert (done.returncode, '"error"' in done.stdout) == (0, False), done.stdout
    promised = re.findall(r"^# (.*)", script, re.MULTILINE)
    assert promised
    for line in promised:
        assert re.search(".*".join(map(re.escape, line.split("…"))), done.stdout), line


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
