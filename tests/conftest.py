import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.releases.installed import release  # noqa: F401  (a fixture)
from tests.support import script
from tests.support.board_machine import BoardMachine
from tests.support.live import Rig
from tests.support.sysfs import FakeSysfs

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

for name in [name for name in os.environ if name.startswith("FIELDMEAN_")]:
    del os.environ[name]


def pytest_collection_finish():
    """Or every full collection would walk through all that the tests have imported."""
    gc.freeze()


@pytest.fixture
def rig(tmp_path, request):
    rig = Rig(tmp_path, forked=not request.node.get_closest_marker("unforked"))
    yield rig
    rig.close()


@pytest.fixture(params=[False, True], ids=["node", "board"])
def is_board(request, monkeypatch):
    """Runs a script of messages twice: the second time on the node for microcontrollers."""
    if request.param:
        monkeypatch.setattr(script, "NodeMachine", BoardMachine)
        monkeypatch.setattr(script, "ListenerMachine", BoardMachine)
    return request.param


@pytest.fixture
def write(tmp_path):
    def write(content, name="file.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def sysfs(tmp_path, monkeypatch):
    monkeypatch.setenv("FIELDMEAN_SYSFS", str(tmp_path / "sys"))
    return FakeSysfs(tmp_path / "sys")
