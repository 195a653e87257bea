"""Vehicle-to-grid simulation, from the switching waveform to the bill."""

__version__ = "0.1.0"
