"""The edge's copy of its environments. It checks API keys, and verifies and applies frames from the core."""

import asyncio
import logging
from collections.abc import Callable, Sequence, Set

from trimtab_edge import limits
from trimtab_edge.compiled.environment import Environment
from trimtab_edge.errors import Unavailable, UnknownKey
from trimtab_edge.rules import features
from trimtab_edge.sync.apply_delta import apply_update
from trimtab_edge.sync.disk_cache import DiskCache
from trimtab_edge.wire.frames import BadFrame, Frame, verify_frame
from trimtab_edge.wire.messages import LINK_FEATURES, Catalog, Header, State, Update
from trimtab_edge.wire.payloads import ApiKey
from trimtab_edge.wire.secrets import EdgeToken, digest

log = logging.getLogger("trimtab.edge")


class Replica:
    def __init__(self, token: EdgeToken, clock: Callable[[], float], cache: DiskCache | None = None) -> None:
        self.environments: dict[str, Environment] = {}
        self.catalog: Catalog | None = None
        # Set once every environment has been loaded, and never cleared.
        self.loaded = asyncio.Event()
        # When each environment last changed here.
        self.changed_at: dict[str, float] = {}
        # Counts every change of what is served.
        self.changes = 0
        self.features = features.supported() | LINK_FEATURES
        # The environments that use features which this edge lacks, each with those features.
        self.outdated: dict[str, list[str]] = {}
        self._token = token
        self._clock = clock
        self._cache = cache
        self._keys: dict[bytes, tuple[str, ApiKey]] = {}
        self._wanted: set[str] = set()
        self._behind_at_catalog: set[str] = set()

    def open(self, secret: str | None) -> tuple[Environment, ApiKey]:
        """The environment that an API key selects."""
        found = self._keys.get(digest(secret)) if secret else None
        if found is not None:
            return self.environments[found[0]], found[1]
        # Clients do not retry after a 401, so return 503 while the key's environment may still be loading.
        if self.catalog is None or (secret and not self._complete()):
            raise Unavailable("This edge has not loaded its data from the core yet. Try again shortly.")
        raise UnknownKey

    def held(self) -> dict[str, State]:
        return {env.id: env.state for env in self.environments.values()}

    def take_wanted(self, loading: Set[str] = frozenset()) -> list[str]:
        """The environments that the core should send whole. What is still `loading` may turn out to be enough."""
        wanted = self._wanted | (self._behind_at_catalog & self.behind()) - loading
        if self._cache:
            wanted |= self._cache.take_wanted() & self.environments.keys()
        self._wanted, self._behind_at_catalog = set(), set()
        return sorted(wanted - self.outdated.keys())

    def can_load(self, update: Update) -> bool:
        return self.features.issuperset(update.needs)

    def state_of(self, env_id: str) -> State | None:
        env = self.environments.get(env_id)
        return env.state if env else None

    def behind(self) -> set[str]:
        """The environments for which the catalog lists a newer update than this edge has."""
        stamps = self.catalog.stamps | self.catalog.extended_stamps if self.catalog else {}
        return {
            env_id
            for env_id, stamp in stamps.items()
            if env_id not in self.outdated and ((state := self.state_of(env_id)) is None or state.stamp < stamp)
        }

    def is_current(self) -> bool:
        """Whether it serves every environment, each as recent as the catalog says or as it can load."""
        return self._complete() and not self.behind()

    def cache_lacks(self, env_id: str) -> bool:
        return self._cache is not None and self._cache.lacks(env_id)

    async def take(self, *frames: bytes) -> Header:
        """Verifies a frame and applies it. If the frame must be dropped, it raises BadFrame and changes nothing.

        Several frames are updates of one environment, and only the state that they end in is served.
        """
        header = await self._take(frames, self._cache)
        if isinstance(header, Catalog):
            self._behind_at_catalog = self.behind()
        return header

    async def restore(self) -> None:
        """Loads what the disk cache has. Its frames are verified like any others."""
        if self._cache is None:
            return
        for name, frames in await self._cache.read():
            try:
                for data in frames:
                    await self._take([data], None)
            except BadFrame as fault:
                log.warning("Skipped a frame in the cache file %s: %s", name, fault)
                self._cache.distrust(name)

    async def _take(self, frames: Sequence[bytes], cache: DiskCache | None) -> Header:
        def verify() -> list[tuple[Frame, bytes]]:
            return [(verify_frame(self._token.core_key, data), data) for data in frames]

        is_long = len(frames) > 1 or len(frames[0]) > limits.MIB
        verified = await asyncio.to_thread(verify) if is_long else verify()
        header = verified[0][0].header
        if isinstance(header, Update):
            await self._take_updates(header.env, verified, cache)
        elif header.audience != self._token.audience:
            raise BadFrame("it is meant for another edge token")
        elif isinstance(header, Catalog):
            await self._take_catalog(header, frames[0], cache)
        if self._complete():
            self.loaded.set()
        return header

    async def _take_catalog(self, catalog: Catalog, data: bytes, cache: DiskCache | None) -> None:
        if self.catalog is not None and catalog.stamp < self.catalog.stamp:
            raise BadFrame("it is older than this edge's catalog")
        if cache:
            await cache.save_catalog(catalog, data)
        self.catalog = catalog
        for gone in self.environments.keys() - set(catalog.environments):
            self._swap(gone, None)
        self._note_outdated(catalog)

    def _note_outdated(self, catalog: Catalog) -> None:
        lacking = {env_id: features.missing(needs, self.features) for env_id, needs in catalog.needs.items()}
        before, self.outdated = self.outdated, {env_id: names for env_id, names in lacking.items() if names}
        for env_id, names in self.outdated.items():
            if names != before.get(env_id):
                held = self.environments.get(env_id)
                log.warning(
                    "This edge is outdated: the environment %s uses %s, which this version cannot load. "
                    "It serves the last data that it loaded, if any. Upgrade this edge.",
                    held.settings.env_key if held else env_id,
                    ", ".join(names),
                )

    async def _take_updates(
        self, env_id: str, verified: Sequence[tuple[Frame, bytes]], cache: DiskCache | None
    ) -> None:
        if self.catalog is None or env_id not in self.catalog.environments:
            raise BadFrame("it is for an environment that this edge's token does not cover")
        environment, steps = self.environments.get(env_id), []
        for frame, data in verified:
            update = frame.header
            assert isinstance(update, Update) and update.env == env_id
            environment = await self._after(environment, update, frame)
            steps.append((update, data))
        # The disk goes first, so that a restart never serves an older state than this run did.
        if cache:
            await cache.save_updates(steps)
        if env_id not in self.catalog.environments:  # A catalog that came meanwhile has removed it.
            if cache:
                cache.distrust(env_id)
        elif environment is not self.environments.get(env_id):
            self._swap(env_id, environment)

    async def _after(self, held: Environment | None, update: Update, frame: Frame) -> Environment:
        if held and update.state == held.state and update.whole:
            return held
        if held and update.state.stamp <= held.state.stamp:
            raise BadFrame("it is no newer than this edge's data")
        if not self.can_load(update):
            raise BadFrame(f"it uses {', '.join(features.missing(update.needs, self.features))}: upgrade this edge")
        try:
            return await apply_update(held, update, frame)
        except BadFrame:
            self._wanted.add(update.env)
            raise

    def _swap(self, env_id: str, new: Environment | None) -> None:
        self.changes += 1
        old = self.environments.pop(env_id, None)
        self.changed_at.pop(env_id, None)
        if new is not None:
            self.environments[env_id], self.changed_at[env_id] = new, self._clock()
        if old is None or new is None or old.settings is not new.settings:
            for key in old.settings.keys if old else ():
                self._keys.pop(key.digest, None)
            for key in new.settings.keys if new else ():
                self._keys[key.digest] = env_id, key

    def _complete(self) -> bool:
        return self.catalog is not None and len(self.environments) == len(self.catalog.environments)
