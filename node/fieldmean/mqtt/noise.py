"""Errors that aiomqtt leaves on the event loop, and that tell a user nothing."""

import asyncio
import re
from typing import Any

from aiomqtt import MqttError


def report_unless_benign(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt watches its socket one turn of the loop late, by when it may have closed, and leaves
    futures unread after a failure. `Connection` reports the lost connection itself."""
    error = context.get("exception")
    late = isinstance(error, OSError | RuntimeError) and re.search(
        "add_(writer|reader)", context["message"]
    )
    unread = isinstance(error, MqttError | OSError) and "never retrieved" in context["message"]
    if not (late or unread):
        loop.default_exception_handler(context)
