"""The risk models that a spec can name."""

from riskbudget.backtest.forecast.base import Ewma, Fixed, RiskModel
from riskbudget.backtest.forecast.garch import Garch
from riskbudget.backtest.forecast.gjr import GjrHistorical
from riskbudget.backtest.forecast.historical import FilteredHistorical, Historical
from riskbudget.backtest.forecast.student import StudentT

RISK_MODELS: dict[str, type[RiskModel]] = {
    model.name: model
    for model in (Ewma, Fixed, Historical, FilteredHistorical, StudentT, Garch, GjrHistorical)
}
