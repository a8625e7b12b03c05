"""From an event history to traces, and from traces and bounds to spells."""
