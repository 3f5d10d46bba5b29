"""The simulated markets that a spec can name."""

from riskbudget.backtest.market.models.base import GBM, MarketModel
from riskbudget.backtest.market.models.basket import CorrelatedBasket
from riskbudget.backtest.market.models.bootstrap import Bootstrap
from riskbudget.backtest.market.models.frechet import Frechet
from riskbudget.backtest.market.models.g2pp import G2ppMarket
from riskbudget.backtest.market.models.garch import GarchMarket
from riskbudget.backtest.market.models.heston import Heston
from riskbudget.backtest.market.models.merton import Merton
from riskbudget.backtest.market.models.spearman import Spearman

MARKETS: dict[str, type[MarketModel]] = {
    model.name: model
    for model in (
        GBM,
        Merton,
        Heston,
        GarchMarket,
        CorrelatedBasket,
        Bootstrap,
        G2ppMarket,
        Frechet,
        Spearman,
    )
}
