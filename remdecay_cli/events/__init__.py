"""From files to an event history, its risk set and its covariates."""
