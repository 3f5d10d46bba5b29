"""Today's answer in plain words."""

from collections.abc import Mapping
from typing import Any

Record = Mapping[str, Any]
_SMALL_ACCOUNT = 10_000  # below it, money has cents
DUST = 1e-9  # of equity: a smaller trade is rounding


def paragraphs(record: Record) -> list[str]:
    return [heading(record), standing(record), action(record), *orders(record), risk(record)]


def _money(record: Record, amount: float) -> str:
    return f"{amount:z,.{2 if record['equity'] < _SMALL_ACCOUNT else 0}f}"


def _count(units: float) -> str:
    return f"{units:z,.2f}".removesuffix(".00") if abs(units) >= 1 or not units else f"{units:.3g}"


def _side(change: float) -> str:
    return "buy" if change > 0 else "sell"


def heading(record: Record) -> str:
    text = f"{record['strategy']} at the close of {record['date']}. The next bar is {record['next_date']}."
    if closed := record["closed_period"]:
        outcome = f"{'gain' if closed['pnl'] >= 0 else 'loss'} of {_money(record, abs(closed['pnl']))}"
        text += f" The budget period ends today with a {outcome}"
        text += ", and its budget was broken." if closed["breached"] else "."
    return text + " A new period opens at today's equity." * bool(record["new_period"])


def standing(record: Record) -> str:
    equity, floor, cushion, budget = (
        _money(record, abs(record[k])) for k in ("equity", "floor", "cushion", "budget")
    )
    until = f" until {record['period_end']}" if record["period_end"] else ""
    text = f"Equity is {equity}, and the floor is {'-' * (record['floor'] < 0)}{floor}{until}. "
    if record["cushion"] < 0:
        text += f"The account is {cushion} below it: the budget of {budget} is already broken."
        text += " It counts as a breach unless that is regained in time." * bool(record["breach"] == "end")
    else:
        text += (
            f"{cushion} may still be lost: {record['loss_usage'] or 0:.0%} of the budget of {budget} is used."
        )
        text += " The floor was touched earlier in this period, so the budget is already broken." * bool(
            record["broken"]
        )
    if record["flows"]:
        way = "in" if record["flows"] > 0 else "out"
        text += f" The floor allows for {_money(record, abs(record['flows']))} paid {way}."
    if record["alert_level"]:
        return f"{text} The {record['alert_level'] * 100:g}% alert level has been reached."
    return text + " No alert level has been reached." * bool(record["alerts"])


def action(record: Record) -> str:
    target = f"{_money(record, record['target_exposure'])} in the market ({record['target_weight']:z.1%} of equity)"
    if not record["trades"]:
        why = "" if record["rule_trades_today"] else ", as none of the rule's is due"
        return f"No trade today{why}. Keep {target}."
    net = ", net of futures" * bool(record["futures"])
    text = f"Hold {target}{net}"
    if record["trade"]:
        change = "raise it by" if record["trade"] > 0 else "cut it by"
        text += f": {change if net else _side(record['trade'])} {_money(record, abs(record['trade']))}"
        if len(record["assets"]) == 1 and not net:
            asset = record["assets"][0]
            text += f", or {_count(abs(asset['trade_units']))} units at {asset['price']:,.2f}"
    text += "." + f" Trading costs {_money(record, record['costs'])}." * bool(record["costs"])
    if record["fill_date"] != record["date"]:
        text += (
            f" Under --lag, this order is filled on {record['fill_date']}; the amounts are at today's prices."
        )
    return text


def orders(record: Record) -> list[str]:
    """A line for each asset of a portfolio, for futures, and for each option."""
    lines, dust = [], DUST * record["equity"]

    def line(name: str, hold: str, change: float, amount: str, traded: bool) -> None:
        lines.append(f"  {name}: {f'{_side(change)} {amount}, to hold' if traded else 'keep'} {hold}.")

    for asset in record["assets"] if len(record["assets"]) > 1 or record["futures"] else ():
        amount = f"{_money(record, abs(asset['trade']))} ({_count(abs(asset['trade_units']))} units)"
        line(
            asset["asset"],
            _money(record, asset["target"]),
            asset["trade"],
            amount,
            abs(asset["trade"]) > dust,
        )
    if futures := record["futures"]:
        name = f"Futures of {futures['expiry']}, {futures['multiplier']:g} a point"
        change = futures["target_contracts"] if futures["roll"] else futures["trade_contracts"]
        if futures["roll"]:
            line("Expiring futures", "0", -futures["contracts"], _count(abs(futures["contracts"])), True)
        amount, traded = f"{_count(abs(change))} contracts", abs(change * futures["price"]) > dust
        line(name, _count(futures["target_contracts"]), change, amount, traded)
    for option in record["options"]:
        name = f"{option['right'].capitalize()} {option['strike']:,.2f} of {option['expiry']}"
        change = option["trade_units"]
        amount = f"{_count(abs(change))} units at about {option['price']:,.2f}"
        line(name, _count(option["target_units"]), change, amount, abs(change * option["strike"]) > dust)
    return lines


def risk(record: Record) -> str:
    if record["broken"] and record["breach"] == "touch":
        return "Under --breach touch, this period's breach is certain."
    fall, untraded, chance = (
        record["breaking_fall"],
        record["breaking_fall_untraded"],
        record["breach_probability"],
    )
    text = ""
    if fall != 0 and not record["broken"]:
        text = f"{f'A fall of {fall:.1%}' if fall else 'No fall'} in one bar would break the budget"
        if record["trades"] and untraded and f"{untraded:.1%}" != f"{fall or 0:.1%}":
            text += f" ({untraded:.1%} before the trade)"
        text += ". "
    if chance is None:
        return f"{text}The chance of a breach is not known."
    event = "touching the floor by" if record["breach"] == "touch" else "being below the floor on"
    lead = f"{text}The chance of {event} {record['judged_on']} is"
    paths = f"{record['paths']:,} paths, resampled from the history at today's volatility"
    if not chance:
        return f"{lead} below {_share(record['breach_probability_high'])}: it happened on none of {paths}."
    return f"{lead} {_share(chance)}, with a sampling error of {_share(record['breach_probability_se'])}, on {paths}."


def _share(fraction: float) -> str:
    return f"{fraction:.{2 if fraction < 0.0005 else 1}%}"
