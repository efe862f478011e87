"""The node for microcontrollers on a secure site."""

import pytest

from fieldmean.site.certificates import new_authority
from tests.support.micro import Board

pytestmark = pytest.mark.thorough


def test_it_joins_with_its_login_over_verified_tls_and_in_no_other_way(rig, site, write):
    site.start_broker()
    site.start("topology", "topology", "--algorithm", "relay")
    site.start("a", "node", "--source", "gaussian:10,0")
    ours = {"port": site.port, "password": site.password("b"), "heap": "56K"}
    ours["ca_file"] = str(site.folder / "clients" / "b" / "ca.crt")
    stranger = write(new_authority().certificate, "stranger.crt")
    changes = {
        "it refuses the login": {"password": "wrong"},
        "not correctly signed by the trusted CA": {"ca_file": str(stranger)},
        "does not match": {"host": "127.1"},  # the same address, by a name that it lacks
        "no broker at": {"ca_file": None},
        "its ACL denies this id": {"username": "b", "id": "c"},
    }
    refused = {reason: Board(rig, "b", 90, **ours | change) for reason, change in changes.items()}
    for reason, each in refused.items():
        each.process.wait_for_log(reason)
    board = Board(rig, "b", 20, **ours)
    board.shows(15)
    site.brokers.pop().stop()
    board.says("no broker")
    site.start_broker()
    board.shows(15)
    assert not any(shown.settled for each in refused.values() for shown in each.history)
