"""Figures that no study's summary holds. The files in cases/ name these functions."""
