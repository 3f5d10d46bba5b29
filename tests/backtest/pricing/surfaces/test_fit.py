from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.formulas import black
from riskbudget.backtest.params import from_spec
from riskbudget.backtest.pricing.surfaces.fit import FILL_SHARE
from riskbudget.backtest.pricing.surfaces.models import Flat, Smile
from riskbudget.backtest.pricing.surfaces.registry import SURFACES
from riskbudget.backtest.pricing.surfaces.term import TermSmile
from riskbudget.studies.fit_surface import fit_surface

INDEX = pd.Series([9.5, 14.0, 22.0, 45.0], pd.bdate_range("2024-03-18", periods=4), name="VIX")
KNOWN = Smile(
    atm=0.92, put_slope=0.2, call_slope=0.12, turn=0.7, width=1.3, calm_atm=0.85, calm_steepness=1.3,
    reversion=5, long_run=0.3, spread=0.01,
)  # fmt: skip


def made_up_chain(surface, index=INDEX, tenors=(14, 35, 91, 400)):
    """Quotes at a rate of 5% and a yield of 1%, neither of which the fit is told."""
    parts = []
    for day, level in (index / 100).items():
        for days, sign in ((days, sign) for days in tenors for sign in (1, -1)):
            years = days / 365
            forward = 200 * np.exp(0.04 * years)
            strikes = (forward * np.exp(np.linspace(-4, 2.5, 24) * level * years**0.5)).round(2)
            vols = surface.vol(np.log(strikes / forward), years, level)
            mids = black.price(sign, forward, strikes, years, vols, np.exp(-0.05 * years))
            half = surface.half_spread(mids, 200.0)
            dates = {"date": day, "expiry": day + pd.Timedelta(days=days)}
            quotes = {
                "type": "C" if sign > 0 else "P",
                "strike": strikes,
                "bid": mids - half,
                "ask": mids + half,
            }
            parts.append(pd.DataFrame(dates | quotes | {"spot": 200.0}))
    return pd.concat(parts, ignore_index=True)


def test_known_parameters_are_recovered():
    quotes = made_up_chain(KNOWN)
    fit = fit_surface(quotes, INDEX)
    assert fit.surface.parameters == pytest.approx(
        KNOWN.replace(spread=0.01 * FILL_SHARE).parameters, rel=0.005
    )
    assert fit.error < 2e-4 < 0.01 < fit.default_error
    assert fit.used + sum(fit.dropped.values()) == len(quotes)
    assert (fit.days, fit.warnings) == (4, ())
    assert from_spec(fit.spec, SURFACES, "surface").parameters == fit.surface.parameters


def test_without_an_index_one_is_derived_and_the_user_is_told():
    fit = fit_surface(made_up_chain(Flat()))
    assert fit.index_range == pytest.approx((0.095, 0.45), rel=1e-3)
    assert fit.surface.atm == pytest.approx(1, abs=0.01)
    assert fit.error < 0.002
    assert "derived from the quotes" in fit.warnings[0]


def test_a_three_month_index_settles_the_term_structure_of_one_expiry():
    quotes = made_up_chain(KNOWN, tenors=[30])
    assert "do not settle reversion" in fit_surface(quotes, INDEX).warnings[0]
    longer = INDEX.map(lambda level: KNOWN.term_variance(93 / 365, level / 100) ** 0.5)
    fit = fit_surface(quotes, INDEX, longer)  # one in points, one in fractions
    assert (fit.surface.reversion, fit.surface.long_run) == pytest.approx((5, 0.3), rel=0.03)
    assert not fit.warnings


def test_quotes_with_arbitrage_give_a_surface_without():
    steep = KNOWN.replace()
    steep.call_slope = 0.9
    assert steep.arbitrage_margin() < 0 < fit_surface(made_up_chain(steep), INDEX).surface.arbitrage_margin()


def test_an_index_that_does_not_belong_is_warned_of():
    assert "misses the quotes" in fit_surface(made_up_chain(KNOWN), 0.2).warnings[-1]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((18,), InputError, "Did you mean 0.18"),
        ((0,), InputError, "above 0"),
        ((INDEX, 0.2), InputError, "not a number"),
        ((0.2, INDEX), InputError, "needs the 30-day index's history"),
        ((INDEX.shift(30, freq="D"),), DataError, "has 0.*no index value that day"),
        ((INDEX, INDEX.shift(30, freq="D")), DataError, "no date in common"),
        ((INDEX * 100,), InputError, "volatility"),
    ],
)
def test_a_bad_index_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        fit_surface(made_up_chain(KNOWN, tenors=[30]), *arguments)


def test_puts_alone_give_no_forward():
    with pytest.raises(DataError, match="no call and put at one strike"):
        fit_surface(made_up_chain(KNOWN).query("type == 'P'"))


def test_the_defaults_are_the_fit_to_the_real_quotes(shared):
    history = shared / "data/history"
    chains = sorted((shared / "data/chains").iterdir())
    fit = fit_surface(chains, history / "VIX_History.csv", history / "VIX3M_History.csv")
    assert fit.surface.parameters == pytest.approx(Smile().parameters, rel=0.05)
    assert fit.surface.atm == pytest.approx(Smile.atm, abs=0.002)
    assert fit.default_error == pytest.approx(fit.error, rel=0.01)
    assert fit.error < 0.011


def quotes_of_three_years(surface):
    """The index moves once a year, so its memory has all but caught up with it."""
    days = pd.to_datetime(["2020-03-02", "2022-03-01", "2024-03-01"])
    index = pd.Series([12.0, 35.0, 20.0], days, name="VIX")
    return made_up_chain(surface, index), index


def test_term_smile_recovers_known_parameters():
    known = TermSmile(atm=0.9, put_slope=0.22, turn=0.9, reversion=5, long_run=0.22, tenor_atm=0, spread=0.01)
    fit = fit_surface(*quotes_of_three_years(known), pricing="term-smile")
    assert (fit.surface.atm, fit.surface.put_slope) == pytest.approx((0.9, 0.22), abs=0.01)
    assert fit.error < 0.001 < 0.01 < fit.default_error
    assert from_spec(fit.spec, SURFACES, "surface").parameters == fit.surface.parameters


def test_a_year_that_is_left_out_does_not_shape_its_own_fit(cli):
    usual, index = quotes_of_three_years(TermSmile())
    odd, _ = quotes_of_three_years(TermSmile(atm=0.851 * 1.1))
    pd.concat([usual[usual["date"] < "2024"], odd[odd["date"] > "2024"]]).to_csv("chain.csv", index=False)
    index.to_csv("vix.csv", index_label="date")
    record = cli.json("fit-surface chain.csv --implied-vol vix.csv --pricing term-smile")
    assert record["held_out_by_year"]["2024"] == pytest.approx(0.1 * 0.851 * 0.2, rel=0.2)
    assert record["held_out_error"] > 1.5 * record["error"]


def test_only_term_smile_is_fitted_to_skew(cli):
    assert "--pricing term-smile" in cli.refused("fit-surface chain.csv --skew skew.csv")
    assert "smile or term-smile" in cli.refused("fit-surface chain.csv --pricing flat")


def test_the_command_prints_text_to_paste(cli):
    made_up_chain(KNOWN, INDEX[2:3]).to_csv("chain.csv", index=False)
    record = cli.json("fit-surface chain.csv --implied-vol 22%")
    assert record["atm"] == pytest.approx(0.92, abs=0.01)
    assert record["used"] + record["dropped"] == 192
    result = cli("fit-surface chain.csv --implied-vol 22%")
    assert result.stdout.splitlines()[-1] == f"--pricing {record['pricing']}"
    assert "volatility points" in result.stdout
    assert "index was derived" in cli("fit-surface chain.csv").stderr
    assert "no file 'chian.csv'" in cli.refused("fit-surface chian.csv")


def test_the_command_takes_reading_options_and_passes_on_the_readers_warnings(cli):
    index = INDEX[2:3].set_axis(pd.to_datetime(["2024-04-03"]))
    lines = made_up_chain(KNOWN, index, [30]).to_csv(index=False, date_format="%d/%m/%Y").splitlines()
    Path("chain.csv").write_text("\n".join([*lines[:9], "page break", *lines[9:]]))
    Path("vix.csv").write_text("Date,A,B\n2024-04-02,50,21\n2024-04-03,50,22\n")
    assert "date-format" in cli.refused("fit-surface chain.csv")
    record = cli.json("fit-surface chain.csv:date-format=dmy --implied-vol vix.csv:column=B")
    assert record["atm"] == pytest.approx(0.92, abs=0.01)
    assert "Skipped 1 row" in record["warnings"][-1]
