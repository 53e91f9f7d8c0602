"""Experiments on the backtest."""
