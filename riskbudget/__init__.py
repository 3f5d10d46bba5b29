"""Given a loss budget, which protection keeps it, and at what cost?

Import from here. Whatever this module does not export is internal, and may change.
"""

import os
import re
from importlib import import_module

from riskbudget.version import VERSION

# The stub lists the exports. They load on first use, so that the command line starts at once.
with open(os.path.join(os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as _stub:
    _MODULES = {name: module for module, name in re.findall(r"from (\S+) import \W*(\w+) as ", _stub.read())}
_MODULES["run"] = "riskbudget.studies.run"  # where `api` has it from; that would load every other study too
__all__ = sorted(_MODULES)
__version__ = VERSION


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'riskbudget' has no attribute {name!r}")
    export = getattr(import_module(_MODULES[name]), name)
    if not isinstance(export, type) and ".backtest." not in _MODULES[name]:  # not a strategy's helpers
        export = import_module("riskbudget.running.edge").for_python(export)
        export.__module__ = __name__  # where pickle looks for it
    return globals().setdefault(name, export)


def __dir__() -> list[str]:
    return __all__
