"""``df.syssamp.plot``: plots of a frame, of a sample and of a table of estimates."""

from pdsyssamp.plotting.plots import Plots

__all__ = ["Plots"]
