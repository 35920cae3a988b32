# Denmark, both sexes, to 2060. Runs under every command.
data: ../sample_data/denmark.csv
model: auto
forecast: {until: 2060}
backtest: {origins: [1992, 1997, 2002], horizon: 10}
annuity: {age: 65, interest: 0.03, amount: 100}
