"""Passes for a network so small that the state of all its dyads stays in the processor's cache."""
