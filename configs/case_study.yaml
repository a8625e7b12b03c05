# The paper's case study (section 6), on simulated data of the same size.
# `likelihood: paper` and `ties: spread` follow the paper, and can invent memory at short lags:
# docs/method.md says why. For your own analysis, remove both.
events:
  path: ../sample_data/case_study.csv
  ties: spread
model:
  statistics: [inertia, reciprocity, transitivity_closure]
  likelihood: paper
intervals:
  max_lag: 180d
  steps: [3, 4, 5]
  shapes: [increasing, decreasing, equal]
  per_shape: 250          # 1,503 models
bma:
  weights: [bic, waic]
plot:
  max_lag: 20d
output: ../results/case_study
