"""Rates to life tables. Age is the first axis of every array; any axes may follow."""
