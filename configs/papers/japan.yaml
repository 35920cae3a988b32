# Kogure and Hasegawa (2005), statistical modelling of future life tables: the Lee-Carter method
# and its extensions. Keio University, Policy and Governance Working Paper 71.
#
# From mortality.org, download Japan's Deaths_1x1.txt and Exposures_1x1.txt into data/hmd/JPN
# beside configs/.
#
#   lcforecast fit      configs/papers/japan.yaml   tables 6 and 7
#   lcforecast forecast configs/papers/japan.yaml   tables 5 and 8
#   lcforecast annuity  configs/papers/japan.yaml   tables 3 and 4; this needs no download
data: {group: Japan, path: ../../data/hmd/JPN}
sexes: [male]
years: 1989-2003
ages: 0-89
models:
  svd: {variant: lc, adjust: none}
  svd-two-factors: {variant: lc, adjust: none, factors: 2}
  wls: {variant: lc, adjust: none, estimator: wls, weights: exposure}
  poisson: poisson
  negative-binomial: {variant: poisson, estimator: negative-binomial}
forecast: {until: 2025}
# The paper's tables fit payments in advance and these weights; its text says arrears and
# 0.3, 0.4, 0.3.
annuity:
  age: 65
  interest: 0.03
  amount: 100
  timing: advance
  lives: [1, 100, 1000]
  scenarios:
    current: {law: heligman-pollard, parameters: {G: 0.00028, H: 1.07319}, weight: 0}
    slow: {law: heligman-pollard, parameters: {G: 0.000042, H: 1.09803}, weight: 0.2}
    middle: {law: heligman-pollard, parameters: {G: 0.000002, H: 1.13451}, weight: 0.6}
    fast: {law: heligman-pollard, parameters: {G: 0.0000001, H: 1.17215}, weight: 0.2}
