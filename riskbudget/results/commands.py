"""Settings and strategies as the command that runs them."""

import re
import shlex
from collections.abc import Sequence
from typing import Any

from riskbudget.backtest.params import spec_text
from riskbudget.inputs.settings import REPEATED
from riskbudget.running.settings import Settings
from riskbudget.strategies.registry import STRATEGIES

_PYTHON_OBJECT = re.compile(r"<\w+>")  # how the stored settings name data that was no file


def _flags(settings: dict[str, Any]) -> list[list[str]]:
    flags = []
    for key, value in settings.items():
        flag = Settings.describe_key(key)
        if value is None or (key in Settings.params and value == Settings.params[key].default):
            continue
        if value is True:
            flags.append([flag])
        elif key in REPEATED:
            flags += [[flag, spec_text(item)] for item in value]
        else:
            flags.append(
                [flag, ",".join(map(spec_text, value if isinstance(value, list | tuple) else [value]))]
            )
    return sorted(flags, key=lambda words: words[0] not in ("--data", "--market"))


def command_line(
    name: str, settings: dict[str, Any], specs: Sequence[str], extra: Sequence[list[str]] = ()
) -> str | None:
    """`settings` are in their stored form. None if the run needs objects that only Python had."""
    flags = _flags(settings)
    named = all(".py:" in spec or spec.partition(":")[0] in STRATEGIES for spec in specs)
    if not named or any(_PYTHON_OBJECT.search(words[-1]) for words in flags):
        return None
    flags += [["-s", spec] for spec in specs] + list(extra)
    return " \\\n  ".join([f"riskbudget {name}", *map(shlex.join, flags)])
