"""A project as a document that, applied, changes nothing."""

from msgspec import UNSET
from msgspec.structs import replace

from trimtab_core.services.documents.holdings import Holdings
from trimtab_core.services.documents.model import Document, ItemDocument, StateDocument, respelled
from trimtab_core.services.environments import FIRST_ENVIRONMENTS, NewEnvironment
from trimtab_core.services.modules import MODULES
from trimtab_core.services.segments import NewSegment
from trimtab_core.services.work import Work
from trimtab_core.store.items import Item, State, left_out_somewhere
from trimtab_core.store.projects import Project
from trimtab_edge.rules.values import same


async def export(work: Work, project: Project) -> Document:
    held = await Holdings.read(work, project)
    names = {segment.id: segment.name for segment in held.segments}
    usual = {env.key for env in FIRST_ENVIRONMENTS}
    partly = await left_out_somewhere(work.tx, project.id)
    documents = [_item(item, held, names, is_partly_served=item.id in partly) for item in held.items]
    return Document(
        version=1,
        environments=[NewEnvironment(e.key, e.name, e.mode) for e in held.environments if e.key not in usual] or UNSET,
        segments=[
            NewSegment(segment.name, segment.rules, segment.description, segment.source)
            for segment in held.segments
            if not segment.is_system and "segments:read" in work.caller.scopes
        ],
        items=[item for item in documents if item.kind != "module" or not same(item, untouched_module(item.key))],
    )


def untouched_module(key: str) -> ItemDocument:
    return ItemDocument(key=key, kind="module", type="json", default_value=MODULES[key].default)


def _state(state: State, names: dict[str, str]) -> StateDocument:
    switches = StateDocument(archived=state.archived or UNSET, halted=state.halted or UNSET)
    if not state.served:
        return replace(switches, served=False)
    return replace(switches, default_value=state.default_value, rules=respelled(state.rules, names.__getitem__))


def _item(item: Item, held: Holdings, names: dict[str, str], *, is_partly_served: bool) -> ItemDocument:
    """An item that some environment leaves out names each environment that serves it.

    So no other environment gets it from the document, wherever the document is applied.
    """
    states = {env_key: _state(states[item.id], names) for env_key, states in held.states.items()}
    usual = StateDocument(served=False) if is_partly_served else next(iter(states.values()))
    own = item.kind != "module"
    return ItemDocument(
        **usual.given(),
        key=item.key,
        kind=item.kind,
        type=item.type,
        description=(item.description or None) if own else None,
        json_schema=item.json_schema if own else None,
        server_only=item.server_only,
        environments={env_key: state for env_key, state in states.items() if not same(state, usual)},
    )
