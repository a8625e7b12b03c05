"""From the rows of a log to an event history, its risk set and its covariates."""
