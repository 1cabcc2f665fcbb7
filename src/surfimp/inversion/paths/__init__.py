"""One path's fit: search, weigh the rival models, sample, judge."""
