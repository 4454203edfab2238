"""What every estimator shares: its problem, its estimate, its limits, and how doubt becomes error bars."""
