"""Round-robin scheduling on three levels: organisations, their environments, and those environments' keys."""

Path = tuple[str, ...]


class RoundRobin:
    """A set of paths of equal length. An organisation gains no turns by having many environments or keys."""

    def __init__(self) -> None:
        self._members: dict[str, RoundRobin] = {}

    def __bool__(self) -> bool:
        return bool(self._members)

    def first(self) -> Path:
        """The path whose turn it is."""
        for name, member in self._members.items():
            return (name, *member.first())
        return ()

    def add(self, path: Path) -> None:
        if path:
            self._members.setdefault(path[0], RoundRobin()).add(path[1:])

    def move_to_end(self, path: Path) -> None:
        if path and path[0] in self._members:
            member = self._members[path[0]] = self._members.pop(path[0])
            member.move_to_end(path[1:])

    def remove(self, path: Path) -> None:
        if path:
            self._members[path[0]].remove(path[1:])
            if not self._members[path[0]]:
                del self._members[path[0]]
