"""The sections of a study file from which a Scenario is built."""
