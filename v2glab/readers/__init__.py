"""Users' files in: charging sessions, load and prices, as operators, meters and markets save them."""

from v2glab.readers.series import Profile, Series, read_series
from v2glab.readers.sessions import SessionTable, read_sessions
from v2glab.readers.text import read_text

__all__ = ["Profile", "Series", "SessionTable", "read_series", "read_sessions", "read_text"]
