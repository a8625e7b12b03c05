"""Model weights, posterior draws and their summaries."""
