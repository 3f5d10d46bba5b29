"""Where a run's option prices come from: a surface, a chain of quotes, or the market's own law."""
