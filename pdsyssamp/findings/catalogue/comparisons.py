"""The warnings that a comparison may not answer the question that the user meant."""

from __future__ import annotations

from pdsyssamp.findings.catalogue.entry import Entry, Text
from pdsyssamp.findings.classes import DesignWarning

ENTRIES = (
    Entry(
        "same-sample",
        DesignWarning,
        "The two samples of change may not be independent.",
        {
            "": Text(
                "the two samples may be one draw or a panel",
                "the interval may be wrong",
                "Use contrast() for parts of one draw, or estimate each row's difference.",
            )
        },
        """
        `change` adds the variances of two separate draws. These two have the same design or the
        same places in their frames. For the same rows measured twice, its interval is usually far
        too wide, and hides a real change.

        For a panel, put both answers on one row and estimate their difference. For two parts of one
        draw, use `contrast`. If the samples were drawn from different rows, the result stands.
        """,
    ),
)
