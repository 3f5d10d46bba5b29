"""The report's sections on replays and simulations. One that has nothing to show has no blocks."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from riskbudget.backtest.engine.recording.record import judged_on_touch
from riskbudget.backtest.formulas.measures import ratio
from riskbudget.charts import replay, simulation, style
from riskbudget.charts.style import INK, MONEY, PALE, Drawn, Figure
from riskbudget.report.parts import Block, Chart, Key, Line, Section
from riskbudget.results.describe import percent, withdraws
from riskbudget.studies.compare.words import Cell, number
from riskbudget.studies.validate import forecast_record

Items = Sequence[Drawn]
_SOURCES = {
    "market_pnl": "Market",
    "option_pnl": "Options",
    "futures_pnl": "Futures",
    "forward_pnl": "Forwards",
    "interest": "Interest",
    "dividends": "Dividends",
    "costs": "Costs",
    "pnl": "P&L",
}
_RARE_SOURCES = ("futures_pnl", "forward_pnl")  # shown only where a run has them
_UNITS = ("", ", in thousands", ", in millions", ", in billions")
_FANS = {
    "equity": ("Equity", "Quantiles at each bar, over the first {paths} paths."),
    "drawdown": ("Drawdown", "The fall from each path's highest value so far."),
    "weight": ("Exposure", "As a share of equity."),
    "loss_usage": (
        "Loss so far in the period",
        "As a share of its budget. Below zero is a gain; large gains are cut off.",
    ),
}


def _own_colour(items: Items) -> str:
    """The paint for a legend's entry that stands for each panel's own colour."""
    stops = (f"{item.colour} {n / len(items):.0%} {(n + 1) / len(items):.0%}" for n, item in enumerate(items))
    return f"linear-gradient(90deg, {', '.join(stops)})"


def name_keys(items: Items) -> list[Key]:
    return [Key(item.name, "line", item.colour) for item in items]


def _overlays(items: Items, draw: Callable[[Items], Figure], text: str) -> list[Block]:
    """All runs in one chart; in two if only some have dates."""
    groups = [[item for item in items if bool(item.run["first_time"]) is dated] for dated in (True, False)]
    return [Block(text=text, keys=name_keys(group), charts=[Chart(draw(group))]) for group in groups if group]


def _panels(items: Items, draw: Callable[[Drawn], Figure], *, same_scale: bool = False) -> list[Chart]:
    charts = [Chart(draw(item), item.name, item.colour) for item in items]
    if same_scale:
        span = style.span_with_zero([trace.y for chart in charts for trace in chart.figure.data])
        for chart in charts:
            chart.figure.update_yaxes(range=span)
    return charts


def _by_breach(items: Items, at_end: str, on_touch: str) -> str:
    touch = {judged_on_touch(item.run) for item in items}
    if len(touch) > 1:
        return f"{at_end} (under --breach touch: {on_touch})"
    return on_touch if True in touch else at_end


def _equity(items: Items) -> list[Block]:
    paid_in = " Contributions raise both the equity and the floor." * any(
        item.run["settings"]["contribution"] is not None for item in items
    )
    paid_in += " Withdrawals lower both the equity and the floor." * any(
        withdraws(item.run) for item in items
    )
    broken = _by_breach(items, "ends below it", "is below it at any bar's close")
    charts = [
        chart._replace(caption=f"{status.title()}: the line ends on the bar before." * (status != "ok"))
        for item, chart in zip(items, _panels(items, replay.equity_and_floor), strict=True)
        for status in [item.run["status"]]
    ]
    floors = Block(
        text=f"The floor is a period's opening equity less its budget. A period that {broken} has broken the "
        f"budget.{paid_in}",
        keys=[Key("Equity", "line", _own_colour(items)), Key("Floor", "thin"), Key("Budget broken", "cross")],
        charts=charts,
    )
    return [
        floors._replace(text=f"{floors.text} The scale is logarithmic: equal heights are equal percentages.")
    ]


def _budget(items: Items) -> Block:
    return Block(
        text="All as shares of the budget with which the period opened. Risk held is the mandate's forecast for the "
        f"position. A loss above 100% is a breach {_by_breach(items, 'only if the period ends there', 'at once')}."
        + (" Each chart has its own scale." if len(items) > 1 else ""),
        keys=[
            Key("Budget in force", "area", style.tint(PALE, 0.6)),
            Key("Risk held", "line", _own_colour(items)),
            Key("Loss so far", "thin"),
            Key("Opening budget", "dashed"),
        ],
        charts=_panels(items, replay.budget),
    )


def _forecast_chart(item: Drawn) -> Chart:
    equity, level = item.run.columns("snapshots")["equity"][:-1], item.run["level"]
    pnl, var, cvar = forecast_record(item.run)
    exceptions, held = -pnl > var, np.count_nonzero(cvar)
    loss, var, cvar = (np.asarray(ratio(values, equity)) for values in (-pnl, var, cvar))
    caption = (
        f"Exceptions: {exceptions.sum():,} in {held:,} bars with a position. A right {percent(level)} VaR "
        f"would have about {held * (1 - level):,.0f}."
    )
    return Chart(replay.forecasts(item, loss, var, cvar, exceptions), item.name, item.colour, caption)


def _forecasts(items: Items) -> Block:
    return Block(
        text="Each bar's loss against the forecast made on the bar before, as shares of equity. Losses are net of "
        "the risk-free return and before costs. An exception is a loss beyond VaR.",
        keys=[
            Key("Loss", "area", PALE),
            Key("VaR", "line", _own_colour(items)),
            Key("CVaR", "faint", _own_colour(items)),
            Key("Exception", "cross"),
        ],
        charts=[_forecast_chart(item) for item in items],
        layout="wide",
    )


def _periods(items: Items) -> Block:
    keys = [Key("P&L", "area", _own_colour(items)), Key("Budget", "thin"), Key("Budget broken", "cross")]
    text = "As shares of each period's opening equity and contributions. Parts of periods are drawn too."
    text += " A cross marks the deepest loss of a period that touched its limit." * any(
        judged_on_touch(item.run) for item in items
    )
    return Block(text=text, keys=keys, charts=_panels(items, replay.period_pnl, same_scale=True))


def _attribution(items: Items) -> Block:
    shown = {
        key: heading
        for key, heading in _SOURCES.items()
        if key not in _RARE_SOURCES or any(item.run[key] for item in items)
    }
    amounts = np.array(
        [[-run[key] if key == "costs" else run[key] for key in shown] for run, _, _ in items], dtype=float
    )
    amounts = np.where(np.isin(list(shown), _RARE_SOURCES), np.nan_to_num(amounts), amounts)
    largest = np.nan_to_num(np.abs(amounts)).max()
    power = next((power for power in range(len(_UNITS)) if largest < 1e5 * 1000**power), len(_UNITS) - 1)
    digits = ",.2f" if largest < 100 else MONEY
    sources = np.array([style.as_text(heading) for heading in shown.values()])
    lines, traces = [], []
    for (_, name, colour), parts in zip(items, amounts, strict=True):
        lines.append(Line(name, colour, [Cell(number(part / 1000**power, digits)) for part in parts]))
        traces.append(style.bars(sources, parts, name, colour, digits))
    means = " For a simulation, the mean over paths." * any(item.run["paths"] > 1 for item in items)
    return Block(
        text=f"Where the money came from over the whole run{_UNITS[power]}. The parts add up to the P&L.{means}",
        headings=list(shown.values()),
        lines=lines,
        charts=[Chart(style.figure(traces, {"type": "category"}, {}, bargroupgap=0.08))],
    )


def _fans(items: Items) -> list[Block]:
    keys = [
        Key(f"{int(low[1:])}% to {int(high[1:])}% of paths", "area", style.tint(INK, 1.2 * opacity))
        for low, high, opacity in simulation.BANDS
    ]
    counts = " or ".join(sorted({f"{item.run['band_paths']:,}" for item in items}))
    return [
        Block(
            heading,
            text.format(paths=counts),
            keys=[Key("Median"), *keys, *[Key("Budget", "dashed")] * (series == "loss_usage")],
            charts=_panels(items, partial(simulation.fan, series=series, among=items)),
        )
        for series, (heading, text) in _FANS.items()
    ]


def _outcomes(items: Items) -> list[Block]:
    blocks = []
    if several := [item for item in items if len(item.run.columns("periods")["period"]) > 1]:
        text = "The share of paths that broke the budget in each period."
        blocks.append(
            Block("Breaches", text, charts=_panels(several, simulation.breaches_by_period, same_scale=True))
        )
    charts = [
        Chart(
            drawing,
            name,
            colour,
            f"{percent(run['level'])} VaR {run['terminal_var']:z.1%} and CVaR {run['terminal_cvar']:z.1%} of capital, "
            f"over {run['paths']:,} paths.",
        )
        for (run, name, colour), drawing in zip(items, simulation.distributions(items), strict=True)
    ]
    text = (
        "The share of paths by P&L over the whole run. The outermost bars take in whatever lies beyond them."
    )
    return [
        *blocks,
        Block("P&L at the end", text, keys=[Key("VaR", "dashed"), Key("CVaR", "thin")], charts=charts),
    ]


def path_sections(replays: Items) -> list[Section]:
    """From equity to P&L by period."""
    if not replays:
        return []
    falls = _overlays(
        replays, replay.drawdowns, "The fall from the highest value so far, net of money paid in or out."
    )
    exposure = Block(
        text="Money in the market as a share of equity, with options at their delta.",
        charts=_panels(replays, replay.exposure, same_scale=True),
    )
    return [
        Section("Equity and the floor", _equity(replays)),
        Section("Drawdowns", falls),
        Section("Exposure", [exposure]),
        Section("The budget and its usage", [_budget(replays)]),
        Section("Forecasts and losses", [_forecasts(replays)]),
        Section("P&L by period", [_periods(replays)]),
    ]


def attribution_section(items: Items) -> Section:
    return Section("Attribution", [_attribution(items)] if items else [])


def simulation_section(items: Items) -> Section:
    return Section("The range of outcomes", _outcomes(items) if items else [])


def fan_section(items: Items) -> Section:
    return Section("The paths, bar by bar", _fans(items) if items else [])
