"""What a stage declares, and how stages are brought up to date. Nothing here knows a stage by name."""
