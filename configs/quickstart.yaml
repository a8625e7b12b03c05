# remdecay run configs/quickstart.yaml
# Paths are relative to this file. docs/config.md lists every key.
events:
  path: ../sample_data/quickstart.csv   # its columns have usual names: time, sender, receiver
model:
  statistics: [inertia, reciprocity]    # repeating a contact, and returning one
intervals:
  max_lag: 30d                          # memory is taken to end here
  steps: [3, 4]                         # each model is a step function with 3 or 4 steps
  shapes: [increasing, geometric]       # both put narrow steps at short lags
  min_size: 0.01                        # no step narrower than 1% of max_lag
  per_shape: 25                         # 100 models in all
plot:
  max_lag: 14d                          # zoom the figures
seed: 1
output: ../results/quickstart
