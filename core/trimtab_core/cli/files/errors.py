"""The errors for a file that is invalid or ambiguous."""

from collections.abc import Mapping
from typing import Any

from trimtab_edge.errors import Invalid


class BadFile(Invalid):
    def __init__(self, name: str, line: int | None, problem: str) -> None:
        self.where = f"{name}, line {line}" if line else name
        super().__init__(f"{self.where}: {problem}")


class Ambiguous(BadFile):
    """The file can be read in several ways. A script gets the error, and a terminal shows the question.

    `choices` maps each answer to the options that it sets. With a single choice, the question is yes or no. `default`
    is the answer that Enter selects, if there is a safe one.
    """

    def __init__(
        self,
        name: str,
        line: int | None,
        problem: str,
        question: str,
        choices: Mapping[str, Mapping[str, Any]],
        default: str | None = None,
    ) -> None:
        super().__init__(name, line, problem)
        self.question, self.choices, self.default = question, choices, default
