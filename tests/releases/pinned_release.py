"""The releases that `scripts/pin-release` has recorded."""

import json
from functools import cached_property
from pathlib import Path

from tests.releases import archives, seeded
from tests.support.tenant import Tenant

PINNED = Path(__file__).with_name("pinned")


class PinnedRelease:
    def __init__(self, folder):
        self.folder, self.commit = folder, folder.name

    @cached_property
    def answers(self):
        """What the release's servers and SDK answered while they held the fixtures."""
        return json.loads(seeded.with_secrets((self.folder / "answers.json").read_text("utf-8")))

    @property
    def surface(self):
        return json.loads((self.folder / "surface.json").read_text("utf-8"))

    @property
    def tenant(self):
        return Tenant(self.answers["credentials"])

    def files(self, fixture):
        return archives.with_secrets(archives.files_in(self.folder / f"{fixture}.zip"))


RELEASES = [PinnedRelease(folder) for folder in sorted(PINNED.iterdir())]
