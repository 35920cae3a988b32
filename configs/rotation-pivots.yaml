# Four pivot ages in one run: `lcforecast compare` writes b by age and year for each.
data: ../sample_data/denmark.csv
models:
  pivot-60: {variant: lc-er, smooth_bx: auto, rotation: {pivot_age: 60}}
  pivot-65: {variant: lc-er, smooth_bx: auto, rotation: {pivot_age: 65}}
  pivot-70: {variant: lc-er, smooth_bx: auto, rotation: {pivot_age: 70}}
  pivot-75: {variant: lc-er, smooth_bx: auto, rotation: {pivot_age: 75}}
forecast: {until: 2100}
uncertainty: {paths: 0}
