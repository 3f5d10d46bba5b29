# The exports, written once: editors read this file, and __init__.py loads each name from it on first use.

from riskbudget.api import calibrate as calibrate
from riskbudget.api import design_basket as design_basket
from riskbudget.api import design_bond as design_bond
from riskbudget.api import design_guarantee as design_guarantee
from riskbudget.api import design_insurance as design_insurance
from riskbudget.api import design_optioned as design_optioned
from riskbudget.api import design_put as design_put
from riskbudget.api import recommend as recommend
from riskbudget.api import run as run
from riskbudget.api import select_optioned as select_optioned
from riskbudget.api import sweep as sweep
from riskbudget.backtest.engine.context import Context as Context
from riskbudget.backtest.engine.events import Alert as Alert
from riskbudget.backtest.engine.events import Expired as Expired
from riskbudget.backtest.engine.events import Fill as Fill
from riskbudget.backtest.engine.events import PeriodEnd as PeriodEnd
from riskbudget.backtest.engine.portfolio import Weights as Weights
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
from riskbudget.studies.compare.comparison import compare as compare
from riskbudget.studies.fit_surface import fit_surface as fit_surface
from riskbudget.studies.inspect import inspect_file as inspect_file
from riskbudget.studies.recommend.result import Recommendation as Recommendation
from riskbudget.studies.reproduce.papers import reproduce_papers as reproduce_papers
from riskbudget.studies.sweep.result import Sweep as Sweep
from riskbudget.studies.validate import validate as validate

__version__: str
