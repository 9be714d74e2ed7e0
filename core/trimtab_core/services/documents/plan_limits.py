"""Checks the limits on an apply while its plan is built, so that an oversized one is rejected early."""

from collections import Counter
from collections.abc import Mapping
from functools import cache

from trimtab_core.services.base import pattern_limits, publishing
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.services.documents.current_project import CurrentProject
from trimtab_core.services.documents.plan import Plan, unpacked_fields
from trimtab_core.store.projects import Environment
from trimtab_edge import limits
from trimtab_edge.errors import Invalid, TooLarge

_ADVICE = "Apply the document in parts."


class PlanLimits:
    def __init__(self, held: CurrentProject) -> None:
        self._held = held
        self._states = self._bytes = 0
        self._growth: Counter[str] = Counter()

    def expect(self, states: int) -> None:
        """Rejects a plan that is sure to write this many more states."""
        if self._states + states > limits.STATES_PER_WRITE:
            raise Invalid(
                f"This apply would exceed the limit of {limits.STATES_PER_WRITE:,} item states for one write. "
                f"An item has a state in each environment. {_ADVICE}"
            )

    def count(self, *, states: int = 0, size: int = 0) -> None:
        """Counts what the apply will write."""
        self.expect(states)
        self._states, self._bytes = self._states + states, self._bytes + size
        if self._bytes > limits.APPLY_BYTES:
            raise TooLarge(
                f"This apply would write more than the limit of {limits.in_words(limits.APPLY_BYTES)} "
                f"of values and rules, counted for each environment. {_ADVICE}"
            )

    def resize(self, env_key: str, before: int, after: int) -> None:
        self._growth[env_key] += after - before
        self.count(states=1, size=after)

    async def check_environments(self, work: UnitOfWork, plan: Plan, sources: Mapping[str, Environment]) -> None:
        """`sources` has, for each key, the environment whose states it starts from."""
        patterns_in = cache(_patterns_in)
        for env_key, source in sources.items():
            is_new, size = source.key != env_key, self._held.sizes[source.key]
            publishing.check_size(env_key, 0 if is_new else size, size + self._growth[env_key])

            planned = {item_id: patterns_in(packed) for item_id, packed in plan.states[env_key].items()}
            if not (is_new or any(planned.values())):
                continue
            stored = await pattern_limits.stored_in(work.tx, source.id)
            replaced = {item_id: found for item_id, found in planned.items() if found is not None}
            if (is_new and stored) or any(found - stored.get(item_id, set()) for item_id, found in replaced.items()):
                final = stored | replaced | {item.id: set[str]() for item in plan.deleted_items}
                pattern_limits.check_environment(env_key, final.values())


def _patterns_in(packed: bytes) -> set[str] | None:
    """None for a change that leaves the rules as they are."""
    rules = unpacked_fields(packed).get("rules")
    return None if rules is None else set(pattern_limits.in_rules(rules))
