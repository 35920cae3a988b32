"""A line on each file of a results folder."""

from collections.abc import Iterator

from lcforecast.reports.view import View

CONTENTS = {
    "age_effects": "a, b and the yearly decline, by age",
    "period_effects": "the indices k, by year",
    "cohort_effects": "the cohort effect, by year of birth",
    "fitted": "observed and fitted rates, and the residuals of their logs",
    "summary": "the measures and tests of each fit",
    "rmse_by_year": "the error of the fitted log rates in each year",
    "rmse_by_age": "the error of the fitted log rates at each age",
    "start_ratios": "how far k is from a straight line, for each start year",
    "parameter_intervals": "bootstrap intervals of the parameters",
    "rates": "projected death rates by year and age",
    "causes": "projected death rates by cause",
    "index": "the projected indices",
    "life_expectancy": "{ex}, observed and projected",
    "uncertainty": "the width that each source of uncertainty adds at the horizon",
    "rotation": "the rotating b, by year and age",
    "rotation_checks": "infant against teenage mortality, and the progress of rotation",
    "lifetable": "the life tables in full",
    "lifespan": "the median, mode and spread of the ages at death",
    "errors": "every error, by origin and year",
    "forecasts": "each past forecast of {ex} beside what happened",
    "scores": "the average errors of each model on each series",
    "ranking": "the average errors over all series, and the ranks",
    "scores_by_origin": "the average errors from each origin",
    "scores_by_horizon": "the average errors at each horizon",
    "scores_by_age": "the average errors in each age band",
    "win_rates": "how often each model beat each other",
    "failures": "the fits that failed, if any, and why",
    "fit_warnings": "the warnings of each fit",
    "comparison": "the measures of fit and of the hold-out forecast",
    "annuity": "the mean and spread of the present value per life, by portfolio size",
    "annuity_values": "the annuity's value on cohort and on period rates",
    "annuity_distribution": "percentiles of that value over the simulated paths",
    "data": "the data as read, one row for each series, year and age",
}


def file_lines(view: View, figures: bool) -> Iterator[str]:
    for name in sorted(view.tables):
        contents = CONTENTS.get(name, "further results of the model")
        yield f"`{name}.csv`: {contents.format(ex=view.expectancy())}."
    if figures:
        yield "figures/: the figures above."
    yield (
        "`run.json`: the full config, versions and checksums, with which `lcforecast verify` "
        "repeats this run."
    )
