import pytest

from tests.support.sites import RunningSite


@pytest.fixture
def site(rig):
    site = RunningSite(rig)
    yield site
    assert [broker.stop() for broker in site.brokers] == [0] * len(site.brokers)
