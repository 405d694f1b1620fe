"""The warnings that an expression has made rows blank which the user may not expect."""

from __future__ import annotations

from pdsyssamp.findings.catalogue.entry import Entry, Text
from pdsyssamp.findings.classes import MissingDataWarning
from pdsyssamp.findings.finding import Situation

ENTRIES = (
    Entry(
        "skipped-or-missing",
        MissingDataWarning,
        "An expression with and or or leaves out rows that its other side would settle.",
        {
            "": Text(
                "one side of {column} is blank in {rows:#row} that the other would settle",
                "those are left out",
                {
                    Situation.REPLICATED: "For skipped questions, write {part}.fillna(False); for "
                    "missing answers, pass missing='domain'.",
                    Situation.ANY: "For skipped questions, write {part}.fillna(False); for missing "
                    "answers, pass missing='reweight'.",
                },
            )
        },
        """
        In `"employed and wage > 50"`, a blank wage makes the row blank, even where `employed` is
        False. What is right depends on why it is blank, which only you know.

        If the question was skipped, as the wage is for people without a job, those rows belong in
        the estimate. Say what the blank means: `"employed and (wage > 50).fillna(False)"`. That
        also counts an employed person who gave no wage as False. To keep such a row blank, fill
        the column beforehand, in the rows that were not asked.

        If the blanks are missing answers, pass `missing="reweight"` or `missing="domain"`. Keeping
        only the rows that the other side settles would bias the share, as those are all False
        under `and`, and all True under `or`.
        """,
    ),
    Entry(
        "undefined-values",
        MissingDataWarning,
        "An expression divides by 0 in some rows.",
        {
            "": Text(
                "{column} divides by 0, or has no real value, in {rows:#row}",
                "those count as blank",
                "Exclude them with where=, or give them a value with fillna.",
            )
        },
        """
        A division by 0, the root of a negative number and infinity less infinity have no value, so
        their rows are blank. The estimate then speaks only for the other rows.

        If that is what you mean, say so, as in `estimate("cost / visits", where="visits > 0")`. To
        give those rows a value, write `"(cost / visits).fillna(0)"`, which fills any missing
        answers too. For the total cost over the total visits, which needs no row left out, use
        `estimate("cost", stat="ratio", denominator="visits")`.
        """,
    ),
)
