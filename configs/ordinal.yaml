# Only the order of the rows is used, so lags are counted in events.
events: {path: ../sample_data/quickstart.csv, time_format: order}
model: {statistics: [inertia, reciprocity], likelihood: ordinal}
intervals: {max_lag: 150, shapes: [increasing, geometric], per_shape: 10, min_size: 0.02}
output: ../results/ordinal
