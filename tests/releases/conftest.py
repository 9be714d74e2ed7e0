import pytest

from tests.releases.pinned_release import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda release: release.commit)
def release(request):
    return request.param
