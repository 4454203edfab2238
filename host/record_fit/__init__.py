"""Applies the spectral fit to a whole record: its steady stretches, its sensors' faults, and its error bars."""
