"""Compiling and caching the kernels, and their vector helpers."""
