"""Looking in a frame's own columns for a cycle that the drawn rows keep step with."""

from pdsyssamp.diagnostics.periods.check import ChunkWatch, check_plan

__all__ = ["ChunkWatch", "check_plan"]
