"""The units, as systemd reads them. The failover drill runs their command lines."""

import subprocess
from pathlib import Path

from tests.support.deployment import DEPLOY
from tests.support.processes import TRIMTAB, tool


def test_systemd_has_nothing_to_say_about_the_units(tmp_path):
    analyze = tool("systemd-analyze", "run `apt-get install systemd`")
    tool("litestream", "run scripts/setup dev")
    # It insists that each unit's program exists.
    (tmp_path / "bin").symlink_to(Path(TRIMTAB).parent)
    for unit in (DEPLOY / "systemd").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/trimtab", str(tmp_path)))
    units = list(tmp_path.glob("*.service"))
    result = subprocess.run([analyze, "verify", *units], capture_output=True, text=True)
    # A misspelt setting is only a warning, and other lines may be about the machine's own units.
    warnings = [line for line in result.stderr.splitlines() if "trimtab" in line]
    assert (len(units), result.returncode, warnings) == (3, 0, []), result.stderr
