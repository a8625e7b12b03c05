# Senders and receivers are different kinds of actor, such as people and projects.
events: {path: ../sample_data/two_mode.csv, unit: days}
risk_set: {two_mode: true}
model: {statistics: [inertia, indegree_receiver]}
intervals: {max_lag: 30d, shapes: [increasing, geometric], per_shape: 10, min_size: 0.02}
output: ../results/two_mode
