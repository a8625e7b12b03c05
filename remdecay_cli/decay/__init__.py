"""Continuous decay shapes, their fit and their simulation."""
