# Each remembered event counts by its weight.
events: {path: ../sample_data/weighted.csv, unit: days, weight: type}
model: {statistics: [inertia]}
intervals: {max_lag: 30d, shapes: [increasing, geometric], per_shape: 10, min_size: 0.02}
output: ../results/weights
