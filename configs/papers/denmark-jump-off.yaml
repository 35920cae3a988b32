# The experiments in section 5 of Hansen, Pedersen and Stephensen (2006): does Bell's correction,
# the observed jump-off, forecast better than the fitted one?
#
# From mortality.org, download Denmark's Deaths_1x1.txt and Exposures_1x1.txt into data/hmd/DNK
# beside configs/. Read win_rates.csv at the last horizon.
#
#   lcforecast backtest configs/papers/denmark-jump-off.yaml
#   ... --set backtest.horizon=20 --set backtest.origins=1874-1984
#   ... --set backtest.horizon=20 --set backtest.origins=1934-1984 \
#       --set "backtest.window=[15, 20, 30, 40, 50, 60, 70, 80, 90, 100]"
data: {group: Denmark, path: ../../data/hmd/DNK}
years: 1835-2004
ages: 0-99
models:
  bell: {variant: lc, adjust: life-expectancy-refit, jump_off: observed, zeros: half}
  fitted: {variant: lc, adjust: life-expectancy-refit, jump_off: fitted, zeros: half}
uncertainty: {paths: 0}
backtest: {origins: 1874-1994, horizon: 10, window: 40}
