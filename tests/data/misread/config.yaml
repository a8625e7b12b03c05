# Release 0.1.0 made the results beside this file, and took each list of receivers for one actor. Never remake them.
events: {path: events.csv}
model: {statistics: [inertia], prior_sd: 1}
intervals: {bounds: [2, 10]}
