"""Where results that the first release pickled look for `Tally`."""

from .report import Tally

__all__ = ["Tally"]
