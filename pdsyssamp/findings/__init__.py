"""Warnings as data.

A detector returns a ``Finding``. The catalogue has the words for each, and ``warn`` puts the two
together at the end of a call.
"""

from pdsyssamp.findings.finding import Cells, Finding, Situation
from pdsyssamp.findings.report import Report, warn
from pdsyssamp.findings.wording import sentences

__all__ = ["Cells", "Finding", "Report", "Situation", "sentences", "warn"]
