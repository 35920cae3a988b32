# Both sexes share one trend, and its age pattern rotates as life expectancy passes 80.
data: ../sample_data/denmark.csv
model: {variant: ll-er, zeros: half}
forecast: {until: 2100}
