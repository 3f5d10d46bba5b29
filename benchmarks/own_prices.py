"""How far each simulated market's option prices are from an independent answer, in percent of the spot.

Merton and Heston are set against QuantLib, GARCH against brute-force simulation, and baskets against QuantLib's
Choi engine. Strikes lie within two deviations of the forward.
"""

import numpy as np
import QuantLib as ql

from riskbudget.backtest.formulas import black
from riskbudget.backtest.formulas.correlation import correlation_matrix
from riskbudget.backtest.market.models.base import Draws, Grid
from riskbudget.backtest.market.models.registry import MARKETS
from riskbudget.backtest.params import from_spec

TODAY = ql.Date(1, 1, 2030)
SCORES = np.linspace(-2, 2, 9)
SPECS = (
    "merton",
    "merton:sigma=0.05,intensity=0.3,jump-mean=-0.4,jump-sd=0.2",
    "heston",
    "heston:start-vol=0.02",
    "heston:start-vol=0.6",
    "heston:kappa=0.5,xi=1.5,rho=-0.9",
    "garch",
    "garch:sigma=0.4,alpha=0.2,beta=0.79",
    "basket",
    "basket:sigma=0.1/0.3",
    "basket:sigma=0.15/0.2/0.3,weights=0.5/0.3/0.2,correlation=0.6/0.4/0.5",
    "basket:sigma=0.2/0.06,weights=0.6/0.4,correlation=-0.3",
    "basket:sigma=0.3/0.3,correlation=-0.8",
    "basket:sigma=0.1/0.6,correlation=0",
    "basket:sigma=0.1/0.2/0.6,correlation=0",
    "basket:sigma=0.3/0.3/0.3,correlation=-0.4",
)


def own_puts(model, days, strikes):
    """On a price of 1, with no interest, and a bar for each calendar day."""
    market = model.draw(Draws(0, 0, 1), Grid(1, 365.0))
    return black.price(
        -1.0, 1.0, strikes, days / 365, model.option_vol(market, 0, np.log(strikes), days / 365)
    )


def reference_puts(model, days, strikes, paths=400_000):
    if model.name == "garch":
        return simulated_puts(model, days, strikes, paths)
    ql.Settings.instance().evaluationDate = TODAY
    flat = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, ql.Actual365Fixed()))
    spot, exercise = ql.makeQuoteHandle(1.0), ql.EuropeanExercise(TODAY + days)
    payoffs = [ql.PlainVanillaPayoff(ql.Option.Put, strike) for strike in strikes]
    options = [ql.VanillaOption(payoff, exercise) for payoff in payoffs]
    if model.name == "heston":
        first = (model.start_vol or model.sigma) ** 2
        process = ql.HestonProcess(flat, flat, spot, first, model.kappa, model.sigma**2, model.xi, model.rho)
        engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-10, 1_000_000)
    elif model.name == "merton":  # Bates's model with a still variance
        variance, jumps = model.sigma**2, (model.intensity, model.jump_mean, model.jump_sd)
        process = ql.BatesProcess(flat, flat, spot, variance, 1.0, variance, 1e-4, 0.0, *jumps)
        engine = ql.BatesEngine(ql.BatesModel(process), 1e-9, 1_000_000)
    else:
        size = max(2, len(model.sigma))
        vols = [
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, ql.Actual365Fixed())
            for vol in np.full(size, model.sigma)
        ]
        assets = [ql.BlackScholesProcess(spot, flat, ql.BlackVolTermStructureHandle(vol)) for vol in vols]
        engine = ql.ChoiBasketEngine(
            assets, ql.Matrix(correlation_matrix(model.correlation, size).tolist()), 30
        )
        weights = np.full(size, model.weights or 1 / size).tolist()
        options = [ql.BasketOption(ql.AverageBasketPayoff(payoff, weights), exercise) for payoff in payoffs]
    for option in options:
        option.setPricingEngine(engine)
    return np.array([option.NPV() for option in options])


def simulated_puts(model, days, strikes, paths):
    """The same shocks at a constant variance serve as a control."""
    random, long_run = np.random.default_rng(0), model.sigma**2 / 365
    variance, logs, plain = np.full(paths, long_run), np.zeros(paths), np.zeros(paths)
    for _ in range(days):
        scores = random.standard_normal(paths // 2)
        scores = np.r_[scores, -scores]
        logs += np.sqrt(variance) * scores - variance / 2
        plain += long_run**0.5 * scores - long_run / 2
        variance = long_run * (1 - model.alpha - model.beta) + variance * (
            model.alpha * scores**2 + model.beta
        )
    extra = [np.mean(np.maximum(k - np.exp(logs), 0) - np.maximum(k - np.exp(plain), 0)) for k in strikes]
    return extra + black.price(-1.0, 1.0, strikes, days / 365, model.sigma)


def worst_error(spec, days, paths=400_000):
    model = from_spec(spec, MARKETS, "market")
    vol = model.draw(Draws(0, 0, 1), Grid(1, 365.0)).usual_vol
    strikes = np.exp(SCORES * vol * (days / 365) ** 0.5)
    return np.abs(own_puts(model, days, strikes) - reference_puts(model, days, strikes, paths)).max()


if __name__ == "__main__":
    print("| Market | 2 days | 30 days | 1 year | 5 years |\n|---|---|---|---|---|")
    for spec in SPECS:
        lives = [days for days in (2, 30, 365, 1825) if days <= 365 or not spec.startswith("garch")]
        print(
            f"| `{spec}` |",
            " | ".join(f"{100 * worst_error(spec, days):.4f}" for days in lives),
            "|",
            flush=True,
        )
