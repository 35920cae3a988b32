# Rates without counts. The last age, 99, is closed, so a Kannisto curve ends the life table.
data: ../sample_data/finland_rates.csv
models: [auto, lm]
forecast: {horizon: 40}
lifetable: {kind: both}
