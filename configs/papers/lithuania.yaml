# Ignatavičiūtė, Mikalauskaitė-Arminienė and Šiaulys (2012), "Lee-Carter mortality forecasting".
#
# From mortality.org, download Deaths_1x1.txt and Exposures_1x1.txt for France (total population),
# Belarus and Lithuania into data/hmd/FRATNP, data/hmd/BLR and data/hmd/LTU beside configs/.
#
#   lcforecast fit      configs/papers/lithuania.yaml                         drifts, tests, table 7.1
#   lcforecast compare  configs/papers/lithuania.yaml --set years=1970-2010   table 6.4.1
#   lcforecast forecast configs/papers/lithuania.yaml --set years=1970-2010   table 8.1 (France: -2009)
data:
  - {group: France, path: ../../data/hmd/FRATNP}
  - {group: Belarus, path: ../../data/hmd/BLR}
  - {group: Lithuania, path: ../../data/hmd/LTU}
years: 1970-2005
ages: 20-90
models:
  classical: lc
  one-lag: {variant: lc, index: {arima: [1, 1, 0]}}
  two-lags: {variant: lc, index: {arima: [2, 1, 0]}}
  two-factors: {variant: lc, factors: 2}
forecast: {until: 2060}
lifetable:
  kind: cohort
  ages: [20, 50, 65, 80]
  conversion: identity
  close: truncate
  curtate: true
compare: {holdout: 5}
