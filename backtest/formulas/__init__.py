"""Pure functions of numbers: option formulas, lognormal sums, risk measures and their tests."""
