"""Reading the user's columns as arrays: labels, numbers, masks and keys."""

from pdsyssamp.columns.frames import frame_of, headers
from pdsyssamp.columns.keys import group_codes, key_codes
from pdsyssamp.columns.lookup import column, find, labels, rows_of, top_labels
from pdsyssamp.columns.masks import condition
from pdsyssamp.columns.values import comma_hint, finite, floats

__all__ = [
    "column",
    "comma_hint",
    "condition",
    "find",
    "finite",
    "floats",
    "frame_of",
    "group_codes",
    "headers",
    "key_codes",
    "labels",
    "rows_of",
    "top_labels",
]
