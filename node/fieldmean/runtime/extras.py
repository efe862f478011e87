"""Dependencies that not every installation has."""

from importlib.util import find_spec

from fieldmean.core.errors import FieldmeanError

_EXTRAS = {"matplotlib": "fieldmean[plot]", "cryptography": "fieldmean[site]"}


def require(module: str, purpose: str) -> None:
    if find_spec(module) is None:
        package = _EXTRAS.get(module, module)
        raise FieldmeanError(f"{purpose} needs {module}: pip install '{package}'")
