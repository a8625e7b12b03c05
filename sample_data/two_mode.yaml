actors: 16
receivers: 4
events: 2000
baseline: 0.05
max_lag: 30d
effects:
  inertia: {shape: exponential, initial: 0.4, scale: 3d}
seed: 6
output: two_mode.csv
