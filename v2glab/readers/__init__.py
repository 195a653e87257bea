"""Users' files in: charging sessions, load and prices, as operators, meters and markets save them."""

from v2glab.readers.text import read_text

__all__ = ["read_text"]
