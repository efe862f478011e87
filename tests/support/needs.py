"""Skipping, with a reason, where a tool is missing. In CI, that is a failure."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
REAL_DATA = Path(os.environ.get("REAL_DATA_DIR", ROOT.parent / "shared" / "data"))


def missing(reason):
    if os.environ.get("REQUIRE_TOOLS"):
        pytest.fail(f"{reason}, and REQUIRE_TOOLS is set")
    pytest.skip(reason)


def tool(*names):
    path = os.environ.get("PATH", "") + os.pathsep + "/usr/sbin"
    found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
    return found or missing(f"{names[0]} is not installed")


def real_data(pattern):
    """Other people's files, which are not part of the project. docs/development.md lists them."""
    return next(REAL_DATA.glob(pattern), None) or pytest.skip(f"no {pattern} in REAL_DATA_DIR")
