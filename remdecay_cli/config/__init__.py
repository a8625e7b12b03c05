"""The typed schemas of the YAML files, and their loading."""
