"""The output folder. Nothing here knows a stage by name."""
