"""A module for each stage. `catalogue.py` lists them, `running/` runs them, and `parts/` holds their helpers."""
