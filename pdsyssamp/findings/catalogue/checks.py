"""The warning that some checks of a schema have no failure rate."""

from __future__ import annotations

from pdsyssamp.findings.catalogue.entry import Entry, Text
from pdsyssamp.findings.classes import DesignWarning

ENTRIES = (
    Entry(
        "unjudged-checks",
        DesignWarning,
        "A sample cannot tell how many rows fail some checks of a schema.",
        {
            "": Text(
                "{checks:labels} {why}",
                "its rate is NaN, and 'any' leaves it out",
                "Run it on the whole table, or mend it if validate() shows an error.",
            ),
            "several": Text(
                "{checks:labels} have no rate (the first {why})",
                "'any' leaves them out",
                "Run them on the whole table, or mend those for which validate() shows an error.",
            ),
        },
        """
        `failure_rates` needs each check to pass or fail every row on its own. These did not.

        - Uniqueness cannot be judged from a sample, which seldom holds both of two duplicates.
          Count those on the whole table, for example with `duplicated()`.
        - A check such as `lambda s: s.mean() > 0` gives one verdict for the column. Estimate that
          figure with `estimate`, which gives it an interval.
        - A column that is absent, of the wrong type without `coerce=True`, or not allowed by
          `strict`, is a fault of the whole table. `validate(schema)` names it.
        - A check that raised an error judged nothing. `validate(schema)` shows the error.
        - A check that numbers the rows anew, as `merge` does, cannot be matched to their weights.
          Look values up with `map`, which keeps the index. Nor can one that sorts or drops rows
          whose labels repeat, so call `reset_index()` first.

        The rate of `any` is that of the other checks, and so may be too low.
        """,
    ),
)
