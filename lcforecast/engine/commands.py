"""Run a command by its name."""

from collections.abc import Callable

from lcforecast.config.schema import Config
from lcforecast.engine import annuity, backtest, compare, fit, forecast, lifetable
from lcforecast.engine.study import Study, rules_of
from lcforecast.engine.workers import Workers
from lcforecast.errors import ConfigError
from lcforecast.reports.result import Result

_ON_MODELS: dict[str, Callable[[Study, Workers], Result]] = {
    "fit": fit.fit,
    "forecast": forecast.forecast,
    "backtest": backtest.backtest,
    "compare": compare.compare,
    "lifetable": lifetable.lifetable,
    "annuity": annuity.annuity,
}


def run(command: str, config: Config, workers: Workers) -> Result:
    if command == "annuity" and config.annuity.scenarios:
        return annuity.scenarios(config)
    if not config.data:
        raise ConfigError(f"{command} needs data; add a line such as 'data: deaths.csv'", ("data",))
    if command == "inspect":
        from lcforecast.engine.inspect import inspect

        return inspect(config, rules_of(config))
    # Tables of observed rates can be built from data too coarse to fit a model to.
    observed = command == "lifetable" and config.forecast is None
    return _ON_MODELS[command](Study.of(config, fitting=not observed), workers)
