"""Recipes and letters: YAML in, validated and frozen objects out. Nothing in them is ever executed."""
