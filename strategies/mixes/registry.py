"""The mixes that a spec can name."""

from riskbudget.backtest.market.mix import Held, Mix
from riskbudget.strategies.mixes.fixed import FixedMix
from riskbudget.strategies.mixes.parity import RiskParity

MIXES: dict[str, type[Mix]] = {mix.name: mix for mix in (Held, FixedMix, RiskParity)}
