"""Closed forms for X = mean * exp(deviation * Z - deviation**2 / 2), Z standard normal, on lane values.

`deviation` is the standard deviation of ln X: volatility times the square root of time. Nothing is
discounted, so `discount * expected_put(forward, ...)` is Black's price.
"""

from riskbudget.backtest.lanes import Lane, exp, log, maximum, norm_cdf, norm_quantile

_TINY = 1e-100  # stands in for a zero strike or deviation, which gives the formulas their limits


def value_at(mean: Lane, deviation: Lane, score: Lane) -> Lane:
    """X where Z equals `score`."""
    return mean * exp(deviation * (score - 0.5 * deviation))


def score_of(mean: Lane, deviation: Lane, value: Lane) -> Lane:
    """Z where X equals `value`; Black's -d2."""
    return score_of_log(log(maximum(value, _TINY) / mean), maximum(deviation, _TINY))


def score_of_log(log_ratio: Lane, deviation: Lane) -> Lane:
    """Z where ln(X / mean) equals `log_ratio`, for a deviation above zero."""
    return log_ratio / deviation + 0.5 * deviation


def partial_mean(mean: Lane, deviation: Lane, score: Lane) -> Lane:
    """E[X; Z <= score]."""
    return mean * norm_cdf(score - deviation)


def quantile(mean: Lane, deviation: Lane, probability: float) -> Lane:
    return value_at(mean, deviation, norm_quantile(probability))


def lower_tail_mean(mean: Lane, deviation: Lane, probability: float) -> Lane:
    """The mean of X over its lowest `probability` of mass."""
    return partial_mean(mean / probability, deviation, norm_quantile(probability))


def upper_tail_mean(mean: Lane, deviation: Lane, probability: float) -> Lane:
    """The mean of X over its highest `probability` of mass."""
    return lower_tail_mean(mean, -deviation, probability)


def expected_payoff(sign: Lane, mean: Lane, deviation: Lane, strike: Lane) -> Lane:
    """E[max(sign * (X - strike), 0)]: a call for sign 1, a put for -1."""
    return payoff_at(sign, mean, deviation, strike, score_of(mean, deviation, strike))


def payoff_at(sign: Lane, mean: Lane, deviation: Lane, strike: Lane, score: Lane) -> Lane:
    """The same, given the strike's score."""
    if type(sign) is float and sign < 0:  # the same in fewer steps, for the option that is held most
        return strike * norm_cdf(score) - mean * norm_cdf(score - deviation)
    return sign * (mean * norm_cdf(sign * (deviation - score)) - strike * norm_cdf(-sign * score))


def expected_put(mean: Lane, deviation: Lane, strike: Lane) -> Lane:
    return expected_payoff(-1.0, mean, deviation, strike)


def expected_call(mean: Lane, deviation: Lane, strike: Lane) -> Lane:
    return expected_payoff(1.0, mean, deviation, strike)
