"""One smooth curve for each term: an average over smooth curves, scored against a single fit on fine steps."""
