"""The chance of dying, by single age, year and path: from a forecast or from a basis."""
