"""The warning that a draw keeps step with a cycle."""

from __future__ import annotations

from pdsyssamp.findings.catalogue.entry import Entry, Text
from pdsyssamp.findings.classes import PeriodWarning
from pdsyssamp.findings.finding import Situation

_EFFECT = "estimates may be far off"
_REMEDY = "Draw with {remedy}."

ENTRIES = (
    Entry(
        "period",
        PeriodWarning,
        "The step of the draw matches a cycle in the frame.",
        {
            "": Text(
                "in {source}, {drawn:.0%} of the drawn rows {share}, against {around:.0%} of their "
                "neighbours",
                _EFFECT,
                _REMEDY,
            ),
            "mean": Text(
                "in {source}, {rows} average about {drawn}, against {around} for their neighbours",
                _EFFECT,
                _REMEDY,
            ),
            "eligible": Text(
                "{drawn:.0%} of {rows} are eligible, against {around:.0%} of all", _EFFECT, _REMEDY
            ),
            "starts": Text(
                "the sample's starts differ in {column}, which suggests a cycle",
                "intervals from replicate weights may be far too short",
                {
                    Situation.CLOSED: "Use estimate().",
                    Situation.ANY: "Use estimate(), or draw with linear(n=, jitter=True).",
                },
            ),
        },
        """
        Every seventh day is the same weekday. When the step matches a cycle, the sample sees one
        phase of it. Estimates can then be far off, and their intervals will not show it, because
        the drawn rows agree with each other. The draw finds this by comparing them with the rows
        around them, in the frame's own columns.

        Draw with `jitter=True`, or with `linear(n=, jitter=True)` in place of `circular` or `mrss`.
        Another seed or start only picks another phase.

        A sample with several starts can show a cycle by itself, and `estimate` allows for it.
        Replicate weights and `estimate_with` follow the order of the rows, and do not.
        """,
    ),
)
