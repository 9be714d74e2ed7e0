"""Why a file cannot be read."""

from collections.abc import Mapping
from typing import Any

from trimtab_edge.errors import Invalid


class BadFile(Invalid):
    def __init__(self, name: str, line: int | None, problem: str) -> None:
        self.where = f"{name}, line {line}" if line else name
        super().__init__(f"{self.where}: {problem}")


class Ambiguous(BadFile):
    """The file can be read in several ways. A script gets the error, and a person in a terminal gets the question.

    `choices` has each answer with the options that it stands for. A single choice makes a yes-or-no question.
    `default` is the answer that Enter gives, where one is safe.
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
