"""Vehicle-to-grid simulation, from the switching waveform to the bill."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from v2glab.errors import InputError, SimulationError, V2GLabError, V2GLabWarning

if TYPE_CHECKING:
    from v2glab.studies.runner import Result, run

__version__ = "0.1.0"
__all__ = ["InputError", "Result", "SimulationError", "V2GLabError", "V2GLabWarning", "run"]


def __getattr__(name: str) -> Any:
    """Load the numerical stack at the first use of `run`, so that ``v2glab --help`` answers at once."""
    if name in ("Result", "run"):
        return getattr(import_module("v2glab.studies.runner"), name)
    raise AttributeError(f"module 'v2glab' has no attribute '{name}'")
