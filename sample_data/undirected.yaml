actors: 10
events: 2000
baseline: 0.05
max_lag: 30d
directed: false
effects:
  inertia: {shape: exponential, initial: 0.4, scale: 3d}
seed: 5
output: undirected.csv
