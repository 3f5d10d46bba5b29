"""A run's market and mandate in plain words."""

import re
from collections.abc import Sequence

from riskbudget.results.run import Run

_PERIODS = {"yearly": "year", "quarterly": "quarter", "monthly": "month"}


def period_name(run: Run) -> str:
    return _PERIODS.get(run["reset"], "period")


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def spaced(spec: str) -> str:
    """A spec with spaces between its parts, so that it wraps well."""
    return re.sub(r"[:,](?=[\w-]+=)", " ", spec)


def and_list(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def market_sentence(run: Run) -> str:
    frequency, gap = f"{run['bars_per_year']:.5g} a year", run["settings"].get("gap")
    shock = f" A one-bar fall of {percent(gap)} is added." if gap else ""
    if run["first_time"]:
        dates = f"{run['first_time']} to {run['last_time']}"
        return f"{run['market']}, {dates}: {run['bars'] + 1:,} bars, {frequency}.{shock}"
    seed = "" if run["seed"] is None else f", seed {run['seed']}"
    paths = "1 path" if run["paths"] == 1 else f"{run['paths']:,} paths"
    return f"{run['market']}: {paths} of {run['bars']:,} bars, {frequency}{seed}.{shock}"


def mandate_sentence(run: Run) -> str:
    budget = (
        "the risk of being fully invested" if run["budget"] is None else f"{percent(run['budget'])} of equity"
    )
    period = "over the whole run" if run["reset"] == "never" else f"in a {period_name(run)}"
    measure = {"var": "VaR", "cvar": "CVaR"}[run["measure"]]
    horizon = "1 bar" if run["horizon"] == 1 else f"{run['horizon']:.5g} bars"
    return (
        f"Budget: lose at most {budget} {period}. Risk is {percent(run['level'])} {measure} over {horizon}."
    )
