"""The warnings that a file or folder may not hold the rows that the user meant."""

from __future__ import annotations

from pdsyssamp.findings.catalogue.entry import Entry

ENTRIES: tuple[Entry, ...] = ()
