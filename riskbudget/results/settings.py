"""A stored run's settings as short text: those that are not the default, and those that differ between runs."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from riskbudget.backtest.engine.mandate import BUDGETS
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.market.volatility import PRIOR_VOL
from riskbudget.backtest.params import Configurable, from_spec, spec_text
from riskbudget.inputs.settings import InputSettings
from riskbudget.running.settings import Settings

if TYPE_CHECKING:
    from riskbudget.results.run import Run

SPECS = ("market", "mix", "overlay", "pricing", "risk_model")  # stored with every parameter
SHARES = (
    "budget", "level", "gap", "withdrawal_rate", "currency_hedge", "funding_spread", "cost_of_capital", "alerts",
    "rate_before",
)  # fmt: skip
_IN_ORDER = sorted(Settings.params, key=lambda key: key not in ("data", "market"))


def stored_setting(key: str, value: Any) -> Any:
    """A run from before a setting existed had its default. No budget means an amount in its place."""
    return Settings.params[key].default if value is None and key != "budget" else value


@cache
def _classes(key: str) -> Mapping[str, type[Configurable]]:
    from riskbudget.backtest.forecast.registry import RISK_MODELS
    from riskbudget.backtest.market.models.registry import MARKETS
    from riskbudget.backtest.pricing.delivery import Futures
    from riskbudget.backtest.pricing.surfaces.registry import SURFACES
    from riskbudget.strategies.mixes.registry import MIXES

    found: dict[str, Any] = {"market": MARKETS, "mix": MIXES, "pricing": SURFACES, "risk_model": RISK_MODELS}
    return dict(found.get(key, {Futures.name: Futures}))


@lru_cache(maxsize=1024)
def _short_spec(key: str, spec: str) -> str:
    try:
        return from_spec(spec, _classes(key), key).short_spec
    except InputError:  # a user's own model, or another version's
        return spec


def setting_text(key: str, value: Any) -> str:
    """As its flag takes it."""
    if isinstance(value, list | tuple):
        return ",".join(setting_text(key, item) for item in value)
    if key in SHARES and isinstance(value, float):
        return f"{100 * value:.10g}%"
    return _short_spec(key, value) if key in SPECS and isinstance(value, str) else spec_text(value)


@cache
def _default(key: str) -> str:
    return setting_text(key, Settings.params[key].default)


def given_text(run: Run, key: str) -> str:
    """A default that is stored as if it had been given is the default again."""
    settings = run["settings"]
    text = setting_text(key, stored_setting(key, settings.get(key)))
    history = settings.get("data") or settings.get("chain")
    if key == "risk_model" and history:
        return re.sub(rf"(?<=[:,])prior={PRIOR_VOL}(,|$)", "", text).rstrip(":,")
    if key == "pricing" and history:
        usual = "term-smile" if run["first_time"] or settings.get("market") else "smile"
        return _default(key) if text == usual else text
    filled_in = {"seed": "0", "bars": str(round(run["bars_per_year"] or 0))}
    return _default(key) if text == filled_in.get(key) else text


def _flag(key: str) -> str:
    return key.replace("_", "-")


def changed_settings(run: Run) -> dict[str, str]:
    """Every setting that is not the default, by its flag's name. The market comes first."""
    texts = {key: given_text(run, key) for key in _IN_ORDER}
    return {_flag(key): text for key, text in texts.items() if text not in (_default(key), "none")}


def shared_settings(runs: Sequence[Run]) -> dict[str, str]:
    """The settings that are not the default, and on which all of the runs agree. A detected column is none."""
    each = [changed_settings(run) for run in runs]
    return {
        key: text
        for key, text in (each[0].items() if each else ())
        if key != "column" and all(own.get(key) == text for own in each)
    }


def budget_text(run: Run) -> str:
    """As money, or as its flag takes it."""
    amount = run["settings"].get("budget_amount")
    return f"{amount:,.12g}" if amount else setting_text("budget", run["settings"].get("budget"))


def settings_words(settings: Mapping[str, str]) -> str:
    return " ".join(f"{key}={text}" for key, text in settings.items())


def differing_settings(
    runs: Sequence[Run], *, defaults: bool = True, parameters: bool = True
) -> list[dict[str, str]]:
    """For each run, the settings on which the runs do not all agree, as `{"cost-bps": "10"}`.

    Without `defaults`, a run leaves out those that it has at their default. A strategy's `parameters` come first, and
    are set against the other runs of that strategy.
    """
    found: list[dict[str, str]] = [{} for _ in runs]
    if parameters:
        own = [
            {key: setting_text("", value) for key, value in (run["parameters"] or {}).items()} for run in runs
        ]
        seen = defaultdict(set)
        for run, texts in zip(runs, own, strict=True):
            for key, text in texts.items():
                seen[run["strategy"], key].add(text)
        for run, texts, shown in zip(runs, own, found, strict=True):
            for key, text in texts.items():
                if len(seen[run["strategy"], key]) > 1 and key != "choices":  # a walk's are a table
                    shown["strategy." * (key in Settings.params) + _flag(key)] = text
    runs = list(runs)
    stored = [run["settings"] for run in runs]
    for key in _IN_ORDER:
        if all(settings.get(key) == stored[0].get(key) for settings in stored):
            continue
        column = [given_text(run, key) for run in runs]
        # A column is stored as it was detected, so it is news only where one file was read in two ways.
        files = [given_text(run, "data") if key == "column" else "" for run in runs]
        if len(set(zip(files, column, strict=True))) == len(set(files)):
            continue
        for run, shown, text in zip(runs, found, column, strict=True):
            if (defaults and not (key in BUDGETS and text == "none")) or text not in (_default(key), "none"):
                shown[_flag(key)] = setting_text(key, run["settings"].get(key)) if text == "none" else text
    for shown, run in zip(found, runs, strict=True) if _namesakes(runs) else ():
        if run["kind"] == "replay" and run["data_hash"]:
            shown["data-hash"] = run["data_hash"][:6]
    return found


def _namesakes(runs: Sequence[Run]) -> bool:
    """Whether two replays read their data alike and yet got other numbers, as from two files of one name."""
    hashes = defaultdict(set)
    for run in runs:
        if run["kind"] == "replay" and run["data_hash"]:
            read = [run["settings"].get(key) for key in (*InputSettings.params, "gap", "gap_at")]
            hashes[repr([run["version"], run["pricing"] is None, read])].add(run["data_hash"])
    return any(len(alike) > 1 for alike in hashes.values())
