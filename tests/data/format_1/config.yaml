# The results beside this file are in format 1. Never remake them: every later release must open them.
events: {path: events.csv, unit: days}
model: {statistics: [inertia, transitivity_closure], prior_sd: 1}
intervals: {bounds: [[2, 10], [1, 4, 10], [10]]}
bma: {draws: 100, grid: 10}
parametric: {shapes: [exponential]}
