"""The entry script of Compose's nodes. test_compose.py runs it in containers."""

import os
import shutil

import pytest

from deploy.replica import node_arguments, replica_id
from tests.support.needs import ROOT


@pytest.mark.parametrize(
    ("container", "node"),
    [
        ("fieldmean-node-3.fieldmean_default", "node-3"),
        ("my_site-2_node_12.my_site-2_default", "node-12"),
        ("fieldmean-node-run-8f3a9c0d1e2b.fieldmean_default", ""),
        ("fieldmean_node_run_123456789012.fieldmean_default", ""),
        ("", ""),
    ],
)
def test_the_id_is_the_service_and_the_number(container, node):
    assert replica_id(container) == node


def test_the_newest_samples_are_taken_over_once_with_their_made_up_sensor(write, tmp_path):
    os.utime(write('{"source":"gaussian:1.0,3.0 x1"}\n', "old/default/aaaaaaaaaaaa.state"), (1, 1))
    newest = write('{"source":"gaussian:2.0,3.0 x1"}\n', "old/default/bbbbbbbbbbbb.state")
    given = ["node", "--source", "gaussian", "--state-dir", str(tmp_path / "new")]
    expected = [*given, "--source", "gaussian:2.0,3.0", "--id", "node-3"]
    assert node_arguments(given, "node-3", tmp_path / "old") == expected
    adopted = tmp_path / "new/default/node-3.state"
    assert adopted.read_bytes() == newest.read_bytes()
    adopted.write_text("later samples")
    assert node_arguments(given, "node-3", tmp_path / "old") == expected
    assert adopted.read_text() == "later samples"


@pytest.mark.parametrize("content", [None, b"", b"\xff\0", b"[]"])
def test_a_chosen_source_or_id_stands_and_a_damaged_file_is_left_to_the_node(write, content):
    former = write(content or b"", "default/aaaaaaaaaaaa.state")
    if content is None:
        shutil.copy(ROOT / "tests/fixtures/format-1.state", former)
    folder = former.parents[1]
    given = ["node", "--source=mqtt:t", f"--state-dir={folder}"]
    assert node_arguments([*given, "--id=shed"], "node-1", folder) == [*given, "--id=shed"]
    assert node_arguments(given, "node-1", folder) == [*given, "--id", "node-1"]
    assert former.with_stem("node-1").read_bytes() == former.read_bytes()
