"""Arrays in, frozen dataclasses out. Knows no recipe, file or plot."""
