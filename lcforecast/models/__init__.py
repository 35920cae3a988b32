"""Mortality models. Everything outside this package sees only `seam` and `fitting`."""
