"""Connections, credentials and the embedded broker. Only this package speaks MQTT."""

import importlib.util
import sys
from types import ModuleType


def _import_aiomqtt_without_http() -> None:
    """paho imports Python's HTTP client, 1.2 MB of a node's 48, and uses it only with PySocks."""
    if "urllib.request" in sys.modules or importlib.util.find_spec("socks"):
        return
    sys.modules["urllib.request"] = ModuleType("urllib.request")
    try:
        import aiomqtt  # noqa: F401
    finally:
        del sys.modules["urllib.request"]


_import_aiomqtt_without_http()
