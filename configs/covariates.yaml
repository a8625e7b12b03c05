# Covariates, a control and a baseline that follows the clock. None of them decays.
events: {path: ../sample_data/quickstart.csv}
model:
  statistics: [inertia, reciprocity]
  controls: [outdegree_sender]
  time_of_day: [0, 8, 18]
  weekday: weekend
  covariates:
    - {effect: same, path: ../sample_data/actors.csv, column: team}
    - {effect: difference, path: ../sample_data/actors.csv, column: age}
    - {effect: receiver, path: ../sample_data/actors.csv, column: team, reference: red}
    - {effect: dyad, path: ../sample_data/mentors.csv, name: mentor}
intervals: {max_lag: 30d, shapes: [increasing, geometric], per_shape: 10, min_size: 0.02}
output: ../results/covariates
