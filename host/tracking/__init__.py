"""Picks the linear, hysteretic or ambient filter for a model, and runs it over a record."""
