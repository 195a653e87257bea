"""Our results beside what we did not write: closed forms, other tools, papers and recorded waveforms."""

from v2glab.readers.waveforms import WaveformOptions
from v2glab.validation.comparison import compare_waveforms
from v2glab.validation.measurement import measure_waveform

__all__ = ["WaveformOptions", "compare_waveforms", "measure_waveform"]
