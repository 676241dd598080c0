"""From results to documents. Nothing here computes a statistic."""
