"""What every layer shares: array types, errors, limits, units, settings and summaries."""
