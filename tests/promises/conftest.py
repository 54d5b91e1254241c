from types import SimpleNamespace

import pytest

from tests.promises.installation import NEXT, RELEASES, Installation


@pytest.fixture(scope="session", params=RELEASES, ids=str)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def upgraded(release, tmp_path_factory):
    """Today's daemon after one cycle on all that the release left."""
    installation = Installation(release, tmp_path_factory.mktemp("upgraded")).with_store().with_state()
    return SimpleNamespace(installation=installation, replies=installation.serve(NEXT))
