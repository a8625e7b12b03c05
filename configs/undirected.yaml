# Meetings, which have no sender.
events: {path: ../sample_data/undirected.csv, unit: days, directed: false}
model: {statistics: [inertia, totaldegree_dyad, transitivity_closure]}
intervals: {max_lag: 30d, shapes: [increasing, geometric], per_shape: 10, min_size: 0.02}
output: ../results/undirected
