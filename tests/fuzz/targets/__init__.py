"""Every fuzz target, by name."""

from tests.fuzz.targets import caches, files, frames, requests, rules, sdk, servers

TARGETS = (
    frames.TARGETS | caches.TARGETS | sdk.TARGETS | requests.TARGETS | servers.TARGETS | rules.TARGETS | files.TARGETS
)
