"""Plots and the HTML report. A result is data; these modules only show it."""
