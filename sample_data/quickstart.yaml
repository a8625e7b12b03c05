# remdecay simulate sample_data/quickstart.yaml
actors: 8
events: 5000
baseline: 0.04
max_lag: 30d
start: 2023-01-02
effects:
  inertia: {shape: exponential, initial: 0.4, scale: 4d}       # halves in 2.77 days
  reciprocity: {shape: exponential, initial: 0.7, scale: 1d}    # halves in 0.69 days
seed: 7
output: quickstart.csv
