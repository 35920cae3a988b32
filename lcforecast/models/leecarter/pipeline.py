"""The Lee-Carter family's entry point."""

from collections.abc import Sequence

from lcforecast.data.series import Series
from lcforecast.models.leecarter.coherent import fit_coherent
from lcforecast.models.leecarter.single import fit_single
from lcforecast.models.leecarter.wording import method_notes
from lcforecast.models.logrates import report_zeros
from lcforecast.models.seam import Fit
from lcforecast.models.spec import Model


def fit(pool: Sequence[Series], model: Model) -> list[Fit]:
    options = model.options
    fits = fit_coherent(pool, model) if len(pool) > 1 else [fit_single(pool[0], model)[0]]
    for result in fits:
        result.notes[:0] = method_notes(options)
        if options.estimator in ("svd", "wls") or options.adjust == "life-expectancy-refit":
            report_zeros(result, model)
        elif options.jump_off != "fitted":
            report_zeros(result, model, since=int(result.series.years[-1]))
    return fits
