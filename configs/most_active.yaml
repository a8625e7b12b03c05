# The six most active actors, and only those of their dyads that ever had an event.
events: {path: ../sample_data/quickstart.csv}
risk_set: {top: 6, dyads: observed}
model: {statistics: [inertia, reciprocity]}
intervals: {max_lag: 30d, shapes: [increasing, geometric], per_shape: 10, min_size: 0.02}
output: ../results/most_active
