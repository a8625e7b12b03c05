"""Summaries and figures in, one HTML page out."""
