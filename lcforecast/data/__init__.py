"""Files to validated age-by-year arrays."""
