"""Exports a project as a document. Applying that document to the project changes nothing."""

from hashlib import sha256
from typing import Any, NamedTuple, TypeVar, cast

from msgspec import UNSET, Raw
from msgspec.json import encode
from msgspec.structs import replace

from trimtab_core.services.audience.segments import NewSegment
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.services.documents.current_project import CurrentProject
from trimtab_core.services.documents.model import Document, ItemDocument, StateDocument, convert_segment_refs
from trimtab_core.services.items.modules import MODULES
from trimtab_core.services.projects.environments import FIRST_ENVIRONMENTS, NewEnvironment
from trimtab_core.store.items import Item, State, left_out_somewhere
from trimtab_core.store.lazy_decoding import encoded
from trimtab_core.store.projects import Project
from trimtab_edge import limits
from trimtab_edge.errors import TooLarge
from trimtab_edge.rules.values import same

T = TypeVar("T")


class Export(NamedTuple):
    # Its segments and items are encoded already.
    document: Document
    revision: str


class _Encoder:
    """Encodes an export's parts as they are read, and enforces the size limit."""

    def __init__(self) -> None:
        self.digest = sha256()
        self._size = 0

    def check(self, more: int) -> None:
        if self._size + more > limits.EXPORT_BYTES:
            raise TooLarge(
                f"The export would be larger than the limit of {limits.in_words(limits.EXPORT_BYTES)}. "
                "Export it in parts, with tokens that have envIds or keyPrefixes."
            )

    def add(self, part: T) -> T:
        content = encode(part)
        self.check(len(content))
        self._size += len(content)
        self.digest.update(content)
        return cast(T, Raw(content))


async def export(work: UnitOfWork, project: Project) -> Export:
    held, encoder = await CurrentProject.read(work, project), _Encoder()
    names = {segment.id: segment.name for segment in held.segments}
    usual = {env.key for env in FIRST_ENVIRONMENTS}
    environments = [encoder.add(NewEnvironment(e.key, e.name, e.mode)) for e in held.environments if e.key not in usual]
    segments = [
        encoder.add(NewSegment(segment.name, segment.rules, segment.description, segment.source))
        for segment in held.segments
        if not segment.is_system and "segments:read" in work.caller.scopes
    ]
    partly, documents = await left_out_somewhere(work.tx, project.id), []
    for name in held.items:
        item = await _item(await held.item(name), held, names, encoder, is_partly_served=name.id in partly)
        if item.kind != "module" or not same(item, untouched_module(item.key)):
            documents.append(encoder.add(item))
    document = Document(version=1, environments=environments or UNSET, segments=segments, items=documents)
    return Export(document, encoder.digest.hexdigest()[:32])


def untouched_module(key: str) -> ItemDocument:
    return ItemDocument(key=key, kind="module", type="json", default_value=MODULES[key].default)


def _state(state: State, names: dict[str, str]) -> StateDocument:
    switches = StateDocument(archived=state.archived or UNSET, halted=state.halted or UNSET)
    if not state.served:
        return replace(switches, served=False)
    return replace(
        switches, default_value=state.default_value, rules=convert_segment_refs(state.rules, names.__getitem__)
    )


async def _item(
    item: Item, held: CurrentProject, names: dict[str, str], encoder: _Encoder, *, is_partly_served: bool
) -> ItemDocument:
    """If some environment does not serve the item, the document lists each environment that does.

    That way no other environment gets the item, wherever the document is applied.
    """
    usual = StateDocument(served=False) if is_partly_served else None
    differing: dict[str, Any] = {}
    async for env_key, stored in held.states_of(item):
        state = _state(stored, names)
        if usual is None:
            usual = state
        elif not same(state, usual):
            differing[env_key] = encoded(state)
            encoder.check(sum(map(len, differing.values())))
    assert usual is not None
    own = item.kind != "module"
    return ItemDocument(
        **usual.given(),
        key=item.key,
        kind=item.kind,
        type=item.type,
        description=(item.description or None) if own else None,
        json_schema=item.json_schema if own else None,
        server_only=item.server_only,
        environments=differing,
    )
