"""The surfaces that `--pricing` can name."""

from riskbudget.backtest.pricing.surfaces.models import Flat, Smile, Surface
from riskbudget.backtest.pricing.surfaces.term import TermSmile

SURFACES: dict[str, type[Surface]] = {"term-smile": TermSmile, "smile": Smile, "flat": Flat}
