"""The strategies that a spec can name."""

from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.strategies.baseline import BuyHold, ConstantMix
from riskbudget.strategies.budgeting.floors import CPPI, SyntheticPut
from riskbudget.strategies.budgeting.limits import VarLimit, VolTarget
from riskbudget.strategies.budgeting.risk_budget import RiskBudget
from riskbudget.strategies.hedges.collars import Collar, PutSpreadCollar
from riskbudget.strategies.hedges.guarantee import GuaranteedAccount
from riskbudget.strategies.hedges.legs import Legs
from riskbudget.strategies.hedges.optimal_put import OptimalPut
from riskbudget.strategies.hedges.optioned import OptionedStock
from riskbudget.strategies.hedges.puts import CashCall, ProtectivePut
from riskbudget.strategies.hedges.tail import TailHedge
from riskbudget.strategies.hedges.writing import CoveredCall, PutWrite

_CLASSES: tuple[type[Strategy], ...] = (
    BuyHold,
    ConstantMix,
    RiskBudget,
    VarLimit,
    CPPI,
    SyntheticPut,
    VolTarget,
    ProtectivePut,
    CashCall,
    Collar,
    PutSpreadCollar,
    CoveredCall,
    PutWrite,
    TailHedge,
    Legs,
    OptimalPut,
    GuaranteedAccount,
    OptionedStock,
)
STRATEGIES = {strategy.name: strategy for strategy in _CLASSES}
