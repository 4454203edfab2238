"""A square-root Kalman filter in float64, for any model: extended or unscented as the caller chooses."""
