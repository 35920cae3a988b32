"""Rates that were projected elsewhere."""
