"""The charger's discrete controllers and their tuning, and the curves of grid codes."""
