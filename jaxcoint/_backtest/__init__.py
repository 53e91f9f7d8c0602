"""``backtest``: a walk-forward study of a market, with costs and a placebo."""
