"""Results as plain data: results.json, its provenance, and comparisons of two runs."""
