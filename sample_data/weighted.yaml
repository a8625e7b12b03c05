# The types 1, 2 and 3 act as weights: an event's effect is in proportion to its type.
actors: 8
events: 2000
baseline: 0.05
max_lag: 30d
types: {1: 0.6, 2: 0.3, 3: 0.1}
effects:
  inertia:1: {shape: exponential, initial: 0.2, scale: 3d}
  inertia:2: {shape: exponential, initial: 0.4, scale: 3d}
  inertia:3: {shape: exponential, initial: 0.6, scale: 3d}
seed: 4
output: weighted.csv
