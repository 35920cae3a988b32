"""Backtests, scores, diagnostics and annuity risk."""
