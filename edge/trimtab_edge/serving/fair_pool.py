"""A limited resource that tenants share. One tenant may use all of it, until another needs some."""

from typing import Generic, TypeVar

H = TypeVar("H")

# Who is calling, from the widest group to the narrowest: for example a project, an environment and a key.
# No tenant is the beginning of another.
Tenant = tuple[str, ...]

# Every caller who has not shown a valid key or token.
UNKNOWN: Tenant = ("unknown",)


class FairPool(Generic[H]):
    """Counts what each holder has. When the pool is overfull, `largest` says whose holders to evict."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.total = 0
        self._tenants: dict[H, Tenant] = {}
        self._holders: dict[Tenant, dict[H, int]] = {}
        # For each group of tenants, the total of each of its members.
        self._totals: dict[Tenant, dict[str, int]] = {}

    def __contains__(self, holder: H) -> bool:
        return holder in self._tenants

    @property
    def overfull(self) -> bool:
        return self.total > self.capacity

    def put(self, holder: H, tenant: Tenant, size: int = 1) -> None:
        """Replaces what the holder had. `size` is at least 1."""
        self.remove(holder)
        self._tenants[holder] = tenant
        self._holders.setdefault(tenant, {})[holder] = size
        self._add(tenant, size)

    def remove(self, holder: H) -> None:
        if (tenant := self._tenants.pop(holder, None)) is not None:
            self._add(tenant, -self._holders[tenant].pop(holder))
            if not self._holders[tenant]:
                del self._holders[tenant]

    def largest(self, asking: Tenant) -> dict[H, int]:
        """The holders of the tenant that has most, oldest first. In a tie that is the tenant who asks for more.

        Groups are compared first, so an environment gains nothing by having many keys.
        """
        group: Tenant = ()
        while totals := self._totals.get(group):
            name = max(totals, key=totals.__getitem__)
            if asking[: len(group)] == group and totals.get(asking[len(group)]) == totals[name]:
                name = asking[len(group)]
            group += (name,)
        return self._holders.get(group, {})

    def _add(self, tenant: Tenant, amount: int) -> None:
        self.total += amount
        for level, name in enumerate(tenant):
            totals = self._totals.setdefault(tenant[:level], {})
            totals[name] = totals.get(name, 0) + amount
            if not totals[name]:
                del totals[name]
                if not totals:
                    del self._totals[tenant[:level]]
