# For heavy-tailed data: further events count for less, and a weak prior keeps every estimate finite.
events: {path: ../sample_data/quickstart.csv}
model:
  statistics: [inertia, reciprocity, sending_closure]
  scaling: saturating
  prior_sd: 1
intervals: {max_lag: 30d, shapes: [increasing, geometric], per_shape: 10, min_size: 0.02}
output: ../results/saturating
