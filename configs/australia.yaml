# Eight states and territories by sex with one shared, rotating trend, beside independent fits.
#
# From the Australian Human Mortality Database, download each state's Deaths_1x1.txt and
# Exposures_1x1.txt into data/australia/<STATE> beside configs/.
data:
  - ../data/australia/ACT
  - ../data/australia/NSW
  - ../data/australia/NT
  - ../data/australia/QLD
  - ../data/australia/SA
  - ../data/australia/TAS
  - ../data/australia/VIC
  - ../data/australia/WA
years: 1971-2019
models: [ll-er, ll, lc, auto]
forecast: {horizon: 80}
backtest: {origins: [1999, 2004, 2009], horizon: 10}
