"""What the steps of a run and the displays of its progress agree on."""

LONG_STEP = " will take long: "
"""Stands between a step's name and what would make it quick."""
