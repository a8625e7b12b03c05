# The size of the paper's data: 7,567 events among 10 actors, with dates only.
actors: 10
events: 7567
baseline: 0.0255
max_lag: 180d
start: 2012-06-01
record: dates
effects:
  inertia: {shape: exponential, initial: 0.4, scale: 8d}
  reciprocity: {shape: exponential, initial: 0.3, scale: 3d}
  transitivity_closure: {shape: exponential, initial: 0.1, scale: 4d}
seed: 2
output: case_study.csv
