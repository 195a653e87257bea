"""Strategies: each is a function from a Scenario to a Schedule."""
