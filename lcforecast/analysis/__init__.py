"""The result tables that commands make of a study."""
