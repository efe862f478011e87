"""The manual keeps up with the options, the messages and its own headings."""

import dataclasses
import importlib
import pkgutil
import re

import pytest

from fieldmean import options
from fieldmean.core.messages import (
    Assignment,
    Beacon,
    Brief,
    Bulletin,
    RelayState,
    SensorNews,
    Status,
)
from fieldmean.core.monitor.dashboard import Dashboard, Member, SensorRow
from fieldmean.core.settings import Rules
from fieldmean.options.base import Options, flag_of
from fieldmean.wire.messages import decode_share, encode
from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROTOCOL = ROOT / "docs" / "protocol.md"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_flag_is_in_the_manual():
    models = [
        model
        for module in pkgutil.iter_modules(options.__path__, "fieldmean.options.")
        for model in vars(importlib.import_module(module.name)).values()
        if isinstance(model, type) and issubclass(model, Options)
    ]
    flags = {
        flag_of(name)
        for model in models
        for name, field in model.model_fields.items()
        if not field.json_schema_extra
    }
    manual = "".join(page.read_text() for page in PAGES)
    assert len(flags) > 50
    assert flags - set(re.findall(r"--[a-z-]+", manual)) == set()


@pytest.mark.parametrize(
    "kind",
    [
        Dashboard,
        Member,
        SensorRow,
        RelayState,
        Brief,
        Bulletin,
        SensorNews,
        Status,
        Assignment,
        Rules,
        Beacon,
    ],
)
def test_every_message_field_is_in_the_protocol(kind):
    described = set(re.findall(r"`(\w+)`", PROTOCOL.read_text()))
    assert {field.name for field in dataclasses.fields(kind)} - described == set()


def test_the_example_shares_are_as_a_node_writes_them():
    examples = re.findall(rb'\{"v":1,"r":.*', PROTOCOL.read_bytes())
    assert examples and [encode(decode_share(each)) for each in examples] == examples
