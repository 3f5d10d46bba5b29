"""VaR and CVaR of shares and options, by revaluing every option in each scenario of the market."""
