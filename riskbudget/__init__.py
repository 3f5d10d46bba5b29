"""Given a loss budget, which protection keeps it, and at what cost?

Import from here. Whatever this module does not export is internal, and may change.
"""

from importlib import import_module

from riskbudget.version import VERSION

TYPE_CHECKING = False  # names load on first use, so that the command line starts at once
if TYPE_CHECKING:
    from riskbudget.api import calibrate as calibrate
    from riskbudget.api import run as run
    from riskbudget.api import sweep as sweep
    from riskbudget.backtest.engine.context import Context as Context
    from riskbudget.backtest.engine.events import Expired as Expired
    from riskbudget.backtest.engine.events import Fill as Fill
    from riskbudget.backtest.engine.events import PeriodEnd as PeriodEnd
    from riskbudget.backtest.engine.strategy import Allocator as Allocator
    from riskbudget.backtest.engine.strategy import Strategy as Strategy
    from riskbudget.backtest.errors import DataError as DataError
    from riskbudget.backtest.errors import InputError as InputError
    from riskbudget.backtest.errors import RiskBudgetError as RiskBudgetError
    from riskbudget.backtest.errors import RiskBudgetWarning as RiskBudgetWarning
    from riskbudget.backtest.errors import StorageError as StorageError
    from riskbudget.backtest.errors import StrategyError as StrategyError
    from riskbudget.backtest.lanes import clip as clip
    from riskbudget.backtest.lanes import maximum as maximum
    from riskbudget.backtest.lanes import minimum as minimum
    from riskbudget.backtest.lanes import where as where
    from riskbudget.backtest.params import param as param
    from riskbudget.backtest.pricing.contracts import Holding as Holding
    from riskbudget.backtest.pricing.contracts import Leg as Leg
    from riskbudget.database.runs import Database as Database
    from riskbudget.report.page import write_report as write_report
    from riskbudget.results.run import Results as Results
    from riskbudget.results.run import Run as Run
    from riskbudget.strategies.design.guarantee.cost import design_guarantee as design_guarantee
    from riskbudget.strategies.design.insurance import design_insurance as design_insurance
    from riskbudget.strategies.design.optimal_put.asset import design_put as design_put
    from riskbudget.strategies.design.optimal_put.basket import design_basket as design_basket
    from riskbudget.strategies.design.optimal_put.bond import design_bond as design_bond
    from riskbudget.strategies.design.optioned.selection import select_optioned as select_optioned
    from riskbudget.strategies.design.optioned.stock import design_optioned as design_optioned
    from riskbudget.studies.compare.comparison import compare as compare
    from riskbudget.studies.fit_surface import fit_surface as fit_surface
    from riskbudget.studies.inspect import inspect_file as inspect_file
    from riskbudget.studies.reproduce.papers import reproduce_papers as reproduce_papers
    from riskbudget.studies.sweep.result import Sweep as Sweep
    from riskbudget.studies.validate import validate as validate

_EXPORTS = {
    "api": "calibrate run sweep",
    "backtest.engine.context": "Context",
    "backtest.engine.events": "Expired Fill PeriodEnd",
    "backtest.engine.strategy": "Allocator Strategy",
    "backtest.errors": "DataError InputError RiskBudgetError RiskBudgetWarning StorageError StrategyError",
    "backtest.lanes": "clip maximum minimum where",
    "backtest.params": "param",
    "backtest.pricing.contracts": "Holding Leg",
    "database.runs": "Database",
    "report.page": "write_report",
    "results.run": "Results Run",
    "strategies.design.guarantee.cost": "design_guarantee",
    "strategies.design.insurance": "design_insurance",
    "strategies.design.optimal_put.asset": "design_put",
    "strategies.design.optimal_put.basket": "design_basket",
    "strategies.design.optimal_put.bond": "design_bond",
    "strategies.design.optioned.selection": "select_optioned",
    "strategies.design.optioned.stock": "design_optioned",
    "studies.compare.comparison": "compare",
    "studies.fit_surface": "fit_surface",
    "studies.inspect": "inspect_file",
    "studies.reproduce.papers": "reproduce_papers",
    "studies.sweep.result": "Sweep",
    "studies.validate": "validate",
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
__version__ = VERSION


def __getattr__(name: str) -> object:
    if name == "__all__":
        return sorted(_MODULES)
    if name not in _MODULES:
        raise AttributeError(f"module 'riskbudget' has no attribute {name!r}")
    return getattr(import_module(f"riskbudget.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_MODULES)
