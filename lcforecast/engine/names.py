"""The commands that turn a config into results. Light enough for --help to import."""

COMMANDS = {
    "fit": "Estimate the model: parameters, residuals, diagnostics.",
    "forecast": "Project death rates and life expectancy, with intervals.",
    "backtest": "Forecast from past origins and score against what happened.",
    "compare": "Set models side by side: fit, hold-out error, forecasts.",
    "lifetable": "Build period and cohort life tables, observed and projected.",
    "annuity": "Value annuities and the longevity risk of a portfolio.",
    "inspect": "Show the data as understood, and what is odd in it.",
}
