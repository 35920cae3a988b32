# Hansen, Pedersen and Stephensen (2006), "Forventet levetid for forskellige aldersgrupper".
#
# From mortality.org, download Denmark's Deaths_1x1.txt and Exposures_1x1.txt into data/hmd/DNK
# beside configs/.
#
#   lcforecast forecast configs/papers/denmark.yaml   the main and the reference projection
data: {group: Denmark, path: ../../data/hmd/DNK}
years: 1965-2005
ages: 0-99
models:
  main: {variant: dream, years: 1990-2005}
  reference: dream
forecast: {until: 2050}
lifetable:   # the paper's own formula
  ages: [0, 60]
  conversion: identity
  a0: {female: 0.112, male: 0.111}
  close: truncate
