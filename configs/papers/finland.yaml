# The Finland paper: a Poisson Lee-Carter forecast of period and cohort life expectancy, with 100
# bootstrap refits by 1,000 paths.
#
# From mortality.org, download Finland's Deaths_1x1.txt and Exposures_1x1.txt into data/hmd/FIN
# beside configs/. For the paper's period-cohort input, also download Deaths_lexis.txt,
# Population.txt and Births.txt, and add `plan: period-cohort` to the source.
#
#   lcforecast forecast configs/papers/finland.yaml
data: {group: Finland, path: ../../data/hmd/FIN}
sexes: [total]
years: 1960-2005
ages: 0-100+
model: {variant: poisson, jump_off: observed}
forecast: {until: 2050}
uncertainty: {paths: 1000, bootstrap: 100, bootstrap_method: residual, sources: [index, drift]}
lifetable: {kind: both, ages: [0, 65], conversion: constant-force}
