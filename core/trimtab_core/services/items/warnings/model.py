"""The type that every warning check returns."""

from typing import Literal, NamedTuple

Code = Literal[
    "halt_ends",
    "halted_flag_removed",
    "starts_serving",
    "rules_override",
    "value_not_served",
    "users_move",
    "possible_rename",
    "secret_exposed",
]


class Finding(NamedTuple):
    code: Code
    # Continues a sentence whose subject is the item in its environments.
    text: str
    # The action on the item that the text recommends, such as "halt".
    action: str | None = None
    # The salt that keeps users in their buckets.
    salt: str | None = None

    def message(self, key: str, place: str) -> str:
        return f"{key} in {place} {self.text}"
