"""The typed config and its YAML loading."""
