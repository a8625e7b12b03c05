# remdecay simulate sample_data/quickstart.yaml
actors: 8
events: 3000
baseline: 0.05
max_lag: 30d
start: 2023-01-02
effects:
  inertia: {shape: exponential, initial: 0.35, scale: 4d}       # halves in 2.77 days
  reciprocity: {shape: exponential, initial: 0.5, scale: 1d}    # halves in 0.69 days
seed: 1
output: quickstart.csv
