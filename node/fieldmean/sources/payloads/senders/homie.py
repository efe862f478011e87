"""A Homie device states a property's unit on a topic of its own: `$unit` below the property, or
from version 5 on, in the device's `$description`."""

import contextlib
import json
import re

_LEVEL = r"(?:[a-z0-9-]+|\+)"


def unit_topics(topic: str, availability: list[str]) -> list[str]:
    """Only for what looks like Homie's, as a strict broker hangs up on a denied subscription."""
    if found := re.fullmatch(rf"(.+/5/{_LEVEL})/{_LEVEL}/{_LEVEL}", topic):
        return [f"{found[1]}/$description"]
    is_named = "homie" in topic.lower() or any(each.endswith("/$state") for each in availability)
    is_shaped = re.fullmatch(rf"devices(/{_LEVEL}){{3}}", topic)  # its other usual base
    return [f"{topic}/$unit"] if (is_named or is_shaped) and not topic.endswith("#") else []


def units_in(topic: str, text: str) -> dict[str, str] | None:
    """By the topic of their property. None if this is not one of Homie's attributes."""
    above, _, attribute = topic.rpartition("/")
    if attribute == "$description":
        with contextlib.suppress(
            ValueError, LookupError, TypeError, AttributeError, RecursionError
        ):
            return {
                f"{above}/{node}/{name}": str(each.get("unit") or "")
                for node, described in json.loads(text)["nodes"].items()
                for name, each in described.get("properties", {}).items()
            }
        return {}
    return {above: text.strip()} if attribute == "$unit" else None
