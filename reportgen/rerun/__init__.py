"""Run histories, batches of recipes, and schedules."""
