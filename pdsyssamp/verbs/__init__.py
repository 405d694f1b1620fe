"""pandas' verbs on a sample: ``syssamp[cols]`` and ``syssamp.groupby(by)``."""

from pdsyssamp.verbs.selection import Selection

__all__ = ["Selection"]
