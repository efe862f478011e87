"""What the server of `forking` does once, in place of every process."""

import gc
import importlib
import pkgutil

import pytest  # noqa: F401  (a child imports its parent's main module)
import uvloop  # noqa: F401

import fieldmean
import tests.support.forking  # noqa: F401

_RARE = ("__main__", "paper", "plotting", "run_plot")

for module in pkgutil.walk_packages(fieldmean.__path__, "fieldmean."):
    if not module.name.endswith(_RARE):
        importlib.import_module(module.name)
gc.freeze()  # or a child's first collection would copy every page
