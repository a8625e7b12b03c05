# Are negative events remembered longer than positive ones?
events: {path: ../sample_data/typed.csv, unit: days, type: type}
model:
  statistics: [reciprocity]
  by_type: [reciprocity]
  # types: [negative]     # would model only these events, and still remember all
intervals: {max_lag: 30d, shapes: [increasing, geometric], per_shape: 10, min_size: 0.02}
output: ../results/types
