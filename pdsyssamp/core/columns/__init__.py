"""Reading the user's columns as arrays: labels, numbers, masks and keys."""

from pdsyssamp.core.columns.frames import frame_of, headers
from pdsyssamp.core.columns.keys import first_rows, group_codes, key_codes, last_rows, plain_keys
from pdsyssamp.core.columns.lookup import column, find, labels, rows_of, top_labels
from pdsyssamp.core.columns.masks import condition
from pdsyssamp.core.columns.values import comma_hint, finite, floats
from pdsyssamp.core.columns.zeros import by_true_keys, with_true_zeros

__all__ = [
    "by_true_keys",
    "column",
    "comma_hint",
    "condition",
    "find",
    "finite",
    "first_rows",
    "floats",
    "frame_of",
    "group_codes",
    "headers",
    "key_codes",
    "labels",
    "last_rows",
    "plain_keys",
    "rows_of",
    "top_labels",
    "with_true_zeros",
]
