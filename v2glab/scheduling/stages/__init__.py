"""Voltage stages: each takes a Scenario and a strategy's Schedule, and gives a new Schedule."""
