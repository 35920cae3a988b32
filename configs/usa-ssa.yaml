# US women: our forecast beside the intermediate projection of the 2025 Social Security Trustees Report.
#
# Download Deaths_1x1.txt and Exposures_1x1.txt from the Human Mortality Database into data/hmd/USA
# beside configs/, and the Social Security Administration's projected death probabilities into data/official.
data: ../data/hmd/USA
sexes: [female]
models:
  ours: auto
  ssa: {published: {qx: ../data/official/DeathProbsE_F_Alt2_TR2025.csv, sex: female}}
forecast: {until: 2100}
annuity: {year: 2025}
