"""From a file to one estimation sample for each model."""
