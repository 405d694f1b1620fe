"""The warnings that a comparison may not answer the question that the user meant."""

from __future__ import annotations

from pdsyssamp.findings.catalogue.entry import Entry, Text
from pdsyssamp.findings.classes import DesignWarning

ENTRIES = (
    Entry(
        "frame-only",
        DesignWarning,
        "A small p-value may show no more than a chance difference in this very frame.",
        {
            "": Text(
                "many rows behind {column} were sure or likely to be drawn",
                "its small p-value speaks of this frame alone",
                "For the process behind the frame, pass fpc=False; to keep it, fpc=True.",
            )
        },
        """
        A test can ask two questions. One is whether the groups differ in this very frame. They
        nearly always do, a little, even if a coin made them, and a sample that holds much of the
        frame can see that. The other is whether they differ by more than the chance in the process
        that gave the frame. An experiment, a cause or a trend is a question of the second kind.

        Tests ask the first unless you pass `fpc=False`, which drops the finite population
        correction and counts rows that were sure to be drawn as drawn by chance. This warns of a
        significant result whose variance is under 0.85 of what it would then be. One stratum that
        was mostly drawn, or some dozens of certain rows, can be enough. Pass `fpc=True` if it is
        the frame that you mean.
        """,
    ),
    Entry(
        "same-sample",
        DesignWarning,
        "The two samples of change, or two parts of a concatenated sample, may not be independent.",
        {
            "": Text(
                "the two samples come from one draw, or share many rows or clusters",
                "the interval may be wrong",
                "Use contrast() on one sample that has both, or estimate each row's difference.",
            ),
            "parts": Text(
                "the parts with syssamp_part {one} and {other} share many rows or clusters",
                "intervals across them may be wrong",
                "Give each part its own rows, or declare both at once with as_survey().",
            ),
        },
        """
        `change` adds the variances of two separate draws. These two are parts of one sample, or
        share many of their rows or clusters. The interval is then usually far too wide, and hides
        a real change.

        For two parts of one sample, use `contrast` on the whole. For two rounds in the same
        clusters, put both in one frame, pass that to `as_survey`, and use `contrast`. For a panel,
        put both answers on one row and estimate their difference. If a table has grown and the same
        seed drew the old rows again, draw with `jitter=True` and another `random_state`, or compare
        the new rows with the old by `contrast`.

        `concat` takes its parts to be independent too, and gives this warning, as do estimates that
        add parts up or compare them. Each part's own estimates stay right. The parts are named by
        their numbers in `syssamp_part`. Of more than four parts, only the pairs that look most
        alike are compared, and the first that fails is named.
        """,
    ),
    Entry(
        "part-weights",
        DesignWarning,
        "An estimate pools parts that have no population.",
        {
            "": Text(
                "the parts have no population, and hold {shares} of the weight",
                "they count by those shares in an estimate across them",
                "Estimate by part, or scale each one's weights to sum to its population.",
            )
        },
        """
        In a concatenated sample, a part counts by the rows of its frame. These parts were declared
        by `as_survey` with relative weights, or with neither weights nor `N`. So each counts by the
        sum of its weights, which is usually its number of respondents, and a large round outweighs
        a small one.

        Estimates within a part, and contrasts between two parts, do not depend on that. To pool the
        parts otherwise, give each weights that sum to its population's rows. The same large sum for
        all, such as a million, makes them count alike.
        """,
    ),
)
