# Is memory more than turn-taking? The curves are net of these terms, and each team's senders get their own inertia.
events: {path: ../sample_data/quickstart.csv}
model:
  statistics: [inertia, reciprocity]
  shifts: [AB-BA, AB-AB]
  recency: [sent, received]
  ever: [inertia]
  by_group: {path: ../sample_data/actors.csv, column: team, of: sender, statistics: [inertia]}
  covariates:
    - {effect: sender, path: ../sample_data/actors.csv, column: team}
intervals: {max_lag: 30d, shapes: [increasing, geometric], per_shape: 10, min_size: 0.02}
output: ../results/turn_taking
