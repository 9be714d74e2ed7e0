"""Results as Markdown, and their place in docs/performance.md."""

import os
import platform
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from tests.support.processes import ROOT
from trimtab_edge import __version__

PAGE = ROOT / "docs" / "performance.md"
CHART = ROOT / "docs" / "performance.svg"


@dataclass
class Result:
    # Tables that come before the targets, each with its heading row first.
    tables: list[list[list[str]]] = field(default_factory=list)
    targets: list[list[str]] = field(default_factory=list)
    # Requests a second by name, for the chart.
    bars: dict[str, float] = field(default_factory=dict)

    def at_least(self, case: str, measured: str, figure: float, target: float, unit: str = "×") -> None:
        self._add(case, measured, figure, unit, f"at least {target:g}{unit}", figure >= target)

    def at_most(self, case: str, measured: str, figure: float, target: float, unit: str = "×") -> None:
        self._add(case, measured, figure, unit, f"at most {target:g}{unit}", figure <= target)

    def note(self, case: str, measured: str, figure: float, unit: str = "×") -> None:
        self._add(case, measured, figure, unit, "none", True)

    def markdown(self) -> str:
        tables = [*self.tables, [["Case", "Measured", "Result", "Target"], *self.targets]]
        lines = [[f"| {' | '.join(row)} |" for row in table] for table in tables]
        return "\n\n".join("\n".join([head, "|---" * (head.count("|") - 1) + "|", *rows]) for head, *rows in lines)

    def _add(self, case: str, measured: str, figure: float, unit: str, target: str, met: bool) -> None:
        shown = f"{figure:,.0f}" if figure >= 100 else f"{figure:.1f}" if figure >= 10 else f"{figure:.2f}"
        self.targets.append([case, measured, shown + unit, target if met else f"{target}: **missed**"])


def write(suite: str, result: Result, conditions: str) -> None:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    machine = (
        f"Measured on {datetime.now(UTC):%Y-%m-%d} with Trimtab {__version__}: "
        f"{model[1] if model else platform.machine()}, "
        f"{os.cpu_count()} cores, Python {platform.python_version()}, aiohttp {version('aiohttp')}; {conditions}."
    )
    section = f"<!-- {suite} -->\n{result.markdown()}\n\n{machine}\n<!-- end -->"
    page, found = re.subn(
        rf"<!-- {suite} -->.*?<!-- end -->", lambda _: section, PAGE.read_text(), count=1, flags=re.DOTALL
    )
    assert found, f"{PAGE} has no place for {suite}"
    PAGE.write_text(page)
    if result.bars:
        CHART.write_text(_chart(result.bars))


def _chart(bars: dict[str, float]) -> str:
    height, longest = 56 + 32 * len(bars), max(bars.values())
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 {height}" font-family="sans-serif" font-size="14">',
        f'<rect width="720" height="{height}" rx="8" fill="#fff"/>',
        '<text x="16" y="28" font-weight="bold">Responses per second on one core: 350 items, every user new</text>',
    ]
    for row, (name, rate) in enumerate(bars.items()):
        y, width = 44 + 32 * row, max(400 * rate / longest, 1)
        colour = "#0f766e" if name == "Trimtab" else "#a8b3bd"
        parts += [
            f'<text x="226" y="{y + 16}" text-anchor="end">{name}</text>',
            f'<rect x="236" y="{y}" width="{width:.0f}" height="22" fill="{colour}"/>',
            f'<text x="{244 + width:.0f}" y="{y + 16}">{rate:,.0f}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
