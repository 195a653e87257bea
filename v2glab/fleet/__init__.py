"""Vehicles: their charging sessions, how they move, and how their batteries age."""

from v2glab.fleet.sessions import Sessions

__all__ = ["Sessions"]
