# Oh and Kim (2018), "Consideration on assumption and transition of mortality model for Korea".
#
# From kosis.kr, download the complete life tables (table DT_1B42) and save them as
# data/kosis/life_tables_1970_2023.csv beside configs/, with the columns year, sex, age, dx and Lx.
# docs/data.md shows how to read the workbook itself.
#
# Life tables hold no counts, and the paper had population counts for lc and bms. Here bms uses the
# table's own deaths dx and person-years Lx in their place, and the others match life expectancy.
# dx/Lx is the true death rate, but these counts weight the ages as a stationary population would,
# and they make deviance, AIC and BIC meaningless.
#
#   lcforecast compare configs/papers/korea.yaml   tables 3.1 and 3.2
data:
  group: Korea
  path: ../../data/kosis/life_tables_1970_2023.csv
  columns: {deaths: dx, exposure: Lx}
years: 1970-2016
models:
  lc: {variant: lc, adjust: life-expectancy}
  lm: lm
  # The paper's table fits bms from 1970. On these stand-in counts start: linear picks 1996 for men.
  bms: {variant: bms, start: first}
  ll: {variant: ll, adjust: life-expectancy}
  lc-er: {variant: lc-er, adjust: life-expectancy}
  ll-er: {variant: ll-er, adjust: life-expectancy}
forecast: {until: 2100}
uncertainty: {paths: 0}
lifetable: {ages: [0]}
compare: {holdout: 5}
