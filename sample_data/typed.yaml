# Negative events are remembered three times as long as positive ones.
actors: 20
events: 8000
baseline: 0.01
max_lag: 30d
types: {negative: 0.5, positive: 0.5}
effects:
  reciprocity:negative: {shape: exponential, initial: 1.0, scale: 4.5d}
  reciprocity:positive: {shape: exponential, initial: 1.0, scale: 1.5d}
seed: 3
output: typed.csv
