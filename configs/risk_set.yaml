# A silent actor who enters and leaves, and a gap in observation.
events: {path: ../sample_data/quickstart.csv}
risk_set:
  actors: {path: ../sample_data/actors.csv, enter: enter, leave: leave}
  gaps: [[2023-07-01, 2023-07-15]]
model: {statistics: [inertia, reciprocity]}
intervals: {max_lag: 30d, shapes: [increasing, geometric], per_shape: 10, min_size: 0.02}
output: ../results/risk_set
