"""Models that have no intervals: how their jobs run, and what they cannot give."""

from collections.abc import Sequence

from lcforecast.config.schema import Config
from lcforecast.models.spec import Model
from lcforecast.phrases import listed


def config_for(model: Model, config: Config) -> Config:
    """Its paths would all be the central forecast, and pass for intervals of no width."""
    if model.has_intervals:
        return config
    central = config.uncertainty.model_copy(update={"paths": 0, "bootstrap": 0, "keep": 0})
    return config.model_copy(update={"uncertainty": central})


def warnings(labels: Sequence[str], command: str, config: Config) -> list[str]:
    """Of what the config asks for and these models cannot give."""
    asked = {
        "`uncertainty.bootstrap`": config.uncertainty.bootstrap,
        "`uncertainty.keep`": command == "forecast" and config.uncertainty.keep,
        "`annuity.one_year`": command == "annuity" and config.annuity.one_year,
    }
    unmet = [key for key, given in asked.items() if given]
    return [
        f"{label} simulates no paths, so it has no results for {listed(unmet, 'or')}. Use a "
        "model that has them, such as auto."
        for label in labels
        if unmet
    ]
