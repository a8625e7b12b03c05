"""Memory decay in relational event networks (Arena, Mulder and Leenders, doi:10.1177/00491241221113875)."""

__version__ = "0.1.0"
