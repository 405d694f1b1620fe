"""The warnings that blank values or absent rows may bias a result."""

from __future__ import annotations

from pdsyssamp.findings.catalogue.entry import Entry, Text
from pdsyssamp.findings.classes import MissingDataWarning
from pdsyssamp.findings.finding import Situation

_NOT_REWEIGHTED = "If they belong in it, fill them in; if not, pass missing='domain'."
_SAY_WHY = {
    Situation.REPLICATED: _NOT_REWEIGHTED,
    Situation.ANY: "Pass missing='reweight' to make up for them, or missing='domain' to "
    "exclude them.",
}
_LEFT_OUT = "the {stat} leaves rows out"
_BIASED = "estimates may be biased"
_AS_GUIDED = Situation.GUIDED | Situation.CALIBRATED  # then calibrate() needs no totals
_DROP = {
    Situation.REPLICATED: _NOT_REWEIGHTED,
    _AS_GUIDED: "If they did not answer, exclude them with calibrate(answered=).",
    Situation.CALIBRATED: "If they did not answer, add answered= to your calibrate() call.",
    Situation.ANY: "If they did not answer, drop those rows and pass missing='reweight'.",
}
_ALL_WAVES = "the result may be far off"
_LEAVE_A_WAVE_OUT = "To leave a wave out, make its values blank and pass missing='reweight'."
_LISTING_LACKS = "totals will be too low unless those are empty"
_UNLISTED = "Pass unlisted='empty' if they are, or else unlisted='missing'."
_INDICATOR = "Merge with indicator='listing', and pass unlisted=."

ENTRIES = (
    Entry(
        "rows-left-out",
        MissingDataWarning,
        "A total or count leaves out rows that are blank or absent.",
        {
            "": Text("{column} has no value in {rows:#row}", _LEFT_OUT, _SAY_WHY),
            "where": Text("the condition reads a blank in {rows:#row}", _LEFT_OUT, _SAY_WHY),
            "undecided": Text("the condition reads a blank in {rows:#row}", _LEFT_OUT, _DROP),
            "absent": Text("a filter or merge removed {rows:#drawn row}", _LEFT_OUT, _SAY_WHY),
            "census": Text(
                "{column} is blank or absent in rows that were all drawn",
                "the interval wrongly has no width",
                _SAY_WHY,
            ),
        },
        """
        Each sampled row stands for many in the frame. When it is blank, or a filter or an inner
        merge removed it, a sum leaves out all those that it stood for. Only you know whether that
        is right.

        If the rows did not answer, pass `missing="reweight"`: the other rows of their stratum then
        stand in for them. If they do not belong in the estimate, as with a question that was not
        asked, pass `missing="domain"`. Rows that have a value, and for which only `where` reads a
        blank, must be dropped before reweighting makes up for them.

        A stratum that was taken whole has no sampling error, so with such gaps even its mean gets
        an interval without width. `missing="reweight"` gives it one.

        A survey with replicate weights cannot be reweighted. Its mean times its count of all rows
        is a total that takes the blank rows to be like the others, and `estimate_with` gives that
        an interval.
        """,
    ),
    Entry(
        "biased-blanks",
        MissingDataWarning,
        "The rows that are blank are unlike the others.",
        {
            "": Text(
                "the rows without a value of {column} differ from the others",
                "the estimate is biased if they did not answer",
                {
                    _AS_GUIDED: "Call calibrate(answered={complete}).",
                    Situation.CALIBRATED: "Add answered={complete} to your calibrate() call.",
                    Situation.REPLICATED: _NOT_REWEIGHTED,
                    Situation.ANY: "Pass missing='reweight'.",
                },
            ),
            "predicted": Text(
                "{column} is blank more often where {model:label} is {name:label}",
                "the metrics are biased",
                {
                    Situation.REPLICATED: "Get those labels.",
                    Situation.ANY: "Get those labels, or call calibrate() on that prediction, with "
                    "answered={complete}.",
                },
                leads=True,
            ),
            "spread": Text(
                "the rows without a value of {column} differ from the others",
                "a spread or correlation is biased if they did not answer",
                "Calibrate with answered={complete}, on bands cut on the frame, as "
                "pdsyssamp.explain('biased-blanks') shows.",
                leads=True,
            ),
        },
        """
        The blank rows differ from the rest in their strata, their clusters or the calibration
        columns, and those predict the column. The difference is beyond chance, and large enough to
        move the estimate by three quarters of its standard error.

        If they did not answer, pass `missing="reweight"`. In a calibrated or guided sample, call
        `calibrate` again with `answered=`, so that the rows with an answer match the totals; after
        `guided`, that argument is enough. If they were not asked, pass `missing="domain"`.

        `metrics` also warns if one predicted class lacks more labels than the others, which moves
        recall most. `calibrate(frame, "predicted", answered="label.notna()")` makes up for that.

        For a standard deviation or a correlation, matching the total of a number `x` is not enough
        where the blanks lie in one or both of its tails. Calibrate on ten or more bands of it too.
        `frame["band"] = pd.cut(frame["x"].rank(), 10)` makes them. A value that many rows share,
        such as 0, needs a band of its own, for means too:
        `frame["band"] = frame["band"].astype(str).mask(frame["x"] == 0, "zero")`. Merge that column
        into the sample on an id, as bands cut on the sample would differ. Then call
        `calibrate(frame, ["x", "band"], answered=...)`. If `x` has blanks, first fill them with one
        value in both tables.

        Bands that are wide or absent leave bias, and after `answered=` no warning can show that. So
        take twenty where blanks grow ever more likely towards the ends, if each band still has
        several rows with an answer. A column of text needs no bands.
        """,
    ),
    Entry(
        "blank-run",
        MissingDataWarning,
        "A whole stretch of the list has no answers.",
        {
            "": Text(
                "{column} is blank in {run:#consecutive {unit}}",
                "the estimate misses that stretch of the list",
                {
                    Situation.CLOSED: "Pass missing='domain' to speak for the rest only.",
                    Situation.ANY: "Get answers from that stretch.",
                },
            ),
            "guided": Text(
                "{column} is blank in {run:#row} that lie together, "
                "in the list or along a column of using",
                "the estimate misses that stretch",
                "Get answers from there.",
            ),
            "absent": Text(
                "{run:#consecutive {unit}} that were drawn are absent, or blank in {column}",
                "reweighting misses that stretch of the list",
                "If you filtered on purpose, keep all rows and pass where=.",
            ),
            "calibrated": Text(
                "many {unit}s that lie together did not answer",
                "estimates miss that stretch of the frame",
                {
                    Situation.CLOSED: "Report them for the rest of the list only.",
                    Situation.ANY: "Get answers there, and calibrate the whole sample again.",
                },
            ),
        },
        """
        The blanks lie together, far more than chance explains, as when labelling stopped partway
        down a sheet. In a guided sample they may also fill a stretch of one of its columns, as when
        no large order has an answer. The rows that answered cannot stand for a part of the frame
        that they never reach, and no reweighting mends that. A sample that was calibrated with such
        a gap warns with every estimate.

        Get answers from that stretch. If a filter removed it, `missing="reweight"` takes it for
        unanswered, so select with `where=` instead. If only part of a sample can be done, shuffle
        it first. To speak only for rows like those that answered, pass `missing="domain"`.
        """,
    ),
    Entry(
        "large-blank",
        MissingDataWarning,
        "One of the largest rows or clusters has no answer.",
        {
            "": Text(
                "{column} has no value for one of the largest {unit}s",
                "the estimate may be far off",
                "Fill in its value, or a guess.",
            ),
            "calibrated": Text(
                "one of the largest {unit}s did not answer, and ordinary ones stand in for it",
                "estimates may be far too low",
                "Fill in a guess, and calibrate the whole sample again.",
            ),
        },
        """
        `pps` and `guided` take the largest rows for certain, because no other row is like them. For
        the same reason none can stand in for one that is blank. `estimate` warns where the row's
        size, or its values of the guiding columns, show that it could move the estimate, and where
        those are unknown.

        Get its answer. Failing that, a guess from its size is far better than a blank. If it does
        not belong in the estimate, pass `missing="domain"`.
        """,
    ),
    Entry(
        "unanswered-part",
        MissingDataWarning,
        "A whole stratum, level or part of a group has no answers.",
        {
            "": Text(
                "in {groups:#group}, no row of some stratum has a value of {column}",
                "other strata stand in, and may bias the estimate",
                "If those rows were not asked, exclude them with where=.",
            ),
            "concat": Text(
                "some part of the sample has rows in a group, but no value of {column} there",
                "the estimate across parts leaves those rows out",
                "Estimate by part, or exclude that part with where=.",
            ),
            "strata": Text(
                "whole strata have no answer, and others stand in for them",
                _BIASED,
                {
                    Situation.CLOSED: "Merge them with similar strata, and start again.",
                    Situation.ANY: "Get answers from each, and calibrate the whole sample again.",
                },
            ),
            "level": Text(
                "no row answered in some level of a column that guided() used",
                _BIASED,
                "Get answers from that level, and calibrate the whole sample again.",
            ),
        },
        """
        Reweighting lets similar rows stand in for those that did not answer. Here there are no
        similar rows, so rows of other strata or levels do, and the intervals do not allow for how
        they differ. A sample that was calibrated in this state warns with every estimate.

        Get some answers from that part, and calibrate the whole sample again. If its rows were
        never asked, leave them out with `where=`. In a survey that is closed, merge the stratum
        with the one that is most like it, so that you choose who stands in.
        """,
    ),
    Entry(
        "blank-key",
        MissingDataWarning,
        "Rows have a value, but their group or condition is blank.",
        {
            "": Text(
                "the key of by= is blank in {rows:#row} with a value of {column}",
                "the other groups' sums fall short",
                _DROP,
            ),
            "where": Text(
                "the condition reads a blank in {rows:#row} with a value of {column}",
                "the sum leaves them out",
                _DROP,
            ),
            "test": Text(
                "the key of by= is blank in {rows:#row} with a value of {column}",
                "the test counts them as a group",
                "Exclude them with where=, or name their group with fillna().",
            ),
        },
        """
        A blank key of `by` makes a group of its own, and a blank in `where` counts as false.
        `missing="reweight"` makes up for rows whose value is blank, and not for these, so the sums
        of the real groups fall short. A test may find only that the blank group is different.

        If the rows did not answer that question, drop them with `dropna(subset=...)`, since absent
        rows are reweighted. In a calibrated sample, call `calibrate` again with
        `answered="key.notna()"` instead. For a test, pass `where="key.notna()"`. If they are a
        real group, name it with `fillna`.
        """,
    ),
    Entry(
        "unclear-blanks",
        MissingDataWarning,
        "It is unclear whether the blank rows did not answer, or were not asked.",
        {
            "": Text(
                "the condition excludes every row without a value of {column}",
                "they count as not asked, and nothing makes up for them",
                "If some did not answer, make the condition missing for them.",
            ),
            "key": Text(
                "all rows without a value of {column} are in one of two groups",
                "only that group is reweighted",
                "If their group is unknown, make the key missing for them.",
            ),
            "only-blanks": Text(
                "the condition excludes just the rows without a value of {column}",
                "missing='reweight' still makes up for them",
                "If they were not asked, pass missing='domain'.",
            ),
        },
        """
        `missing="reweight"` makes up for rows that did not answer, and not for rows that were never
        asked. It tells them apart by whether `where` or `by` reads a blank for them. A mask or flag
        that you made from the answers hides that, because in pandas `NaN > 50` is simply False.

        Put the answers themselves in a query, as in `where="wage > 50"`, or keep the flag or key
        missing where the answer is. The reverse case is `where="wage.notna()"`, which does read the
        blanks: if those rows were not asked, pass `missing="domain"`.
        """,
    ),
    Entry(
        "function-blanks",
        MissingDataWarning,
        "The function of estimate_with meets blank values.",
        {
            "": Text(
                "the function reads {column}, whose blank rows keep their weights",
                "a weighted sum takes them for 0",
                "Name all the columns that it reads in cols=.",
            )
        },
        """
        pandas skips a blank in a sum, but its weight still counts in the sum of the weights. A mean
        that you compute from those is too low.

        With `cols=`, the function gets complete rows only, and `missing=` treats the others as it
        does in `estimate`. If the function deals with blanks itself, pass `missing="domain"`.
        """,
    ),
    Entry(
        "uneven-waves",
        MissingDataWarning,
        "The estimate does not use all the waves of an extended sample alike.",
        {
            "": Text(
                "{column} has a value in {used:,} of the {drawn:#{unit}} of wave {wave}",
                _ALL_WAVES,
                "Pass missing='reweight', which uses the answers that each wave has.",
            ),
            "selected": Text(
                "the condition keeps {used:,} of the {drawn:#{unit}} of wave {wave}",
                _ALL_WAVES,
                _LEAVE_A_WAVE_OUT,
            ),
            "split": Text(
                "the groups split the sample into its waves",
                _ALL_WAVES,
                _LEAVE_A_WAVE_OUT,
            ),
            "assumed": Text(
                "the few blanks of {column} in wave {wave} are taken as not yet done",
                "the other rows stand in for them",
                "Pass missing='reweight' if that is right, and missing='domain' if they do not "
                "apply.",
            ),
            "groups": Text(
                "wave {wave} is further along in some part of the frame than in the rest",
                "the estimate gives that part too much weight",
                "Finish that wave, or leave all of it blank.",
            ),
            "unfinished": Text(
                "wave {wave} is partly done, and its values of {column} differ from the rest",
                "the estimate may be biased",
                "Finish that wave, or leave all of it blank.",
            ),
        },
        """
        After `extend`, the weights hold for all waves together. If a wave is blank, dropped or
        selected away, sums fall short. Means shift too where the waves were spread differently over
        the strata, and intervals are too short where the sample is much of the frame.

        Pass `missing="reweight"`, which uses whatever answers each wave has. Do not select waves
        with `where` or `by`: to leave one out, make its values blank and reweight.

        A wave that is partly done must be done in random order. If its values differ from the
        other waves', as when a sorted sheet is labelled from the top, finish it, or leave all of it
        blank and reweight.

        After `pps` or `guided`, blanks in an unfinished wave need no `missing=`, as they count as
        not yet drawn. That takes the wave to be equally far along everywhere in a stratum, so this
        also warns where a group lags behind. A sum warns too if the blanks are so few that they may
        as well be rows to which the question does not apply.
        """,
    ),
    Entry(
        "absent-rows",
        MissingDataWarning,
        "A sample that lacks some of its rows was calibrated.",
        {
            "": Text(
                "the sample lacks {rows:#drawn row}",
                "the other rows now stand in for them",
                "Calibrate the whole sample instead, and mark who answered with answered=.",
            ),
            "rates": Text(
                "the sample lacks {rows:#drawn row}, and its strata kept from {low:.0%} to "
                "{high:.0%} of theirs",
                "estimates may be far off",
                "Calibrate the whole sample instead, with answered=.",
            ),
            "shares": Text(
                "the sample lacked {rows:#drawn row} when it was calibrated to shares",
                "totals and counts leave those out, and their intervals are too short",
                "If they did not answer, keep them and pass answered=.",
            ),
        },
        """
        `calibrate` takes absent rows for ones that did not answer, and raises the others' weights
        until they match the totals. If you filtered in order to study a part of the frame, that
        part now stands for the whole. Calibrate the whole sample, and pass `where=` to `estimate`.

        If they did not answer, keep them and pass `answered=`. That makes up for them within their
        clusters and strata first, which the totals alone do not. If you no longer have those rows,
        calibrate on the strata's column too.

        `shares=` keeps the sum of the base weights that are left. Means and shares then speak for
        the population that the shares describe, but totals and counts take that sum for its size,
        with none of the error that the filter gave it. For those, pass known counts as `totals=`.
        """,
    ),
    Entry(
        "pilot-blanks",
        MissingDataWarning,
        "The planned size counts only rows that have a value.",
        {
            "": Text(
                "only {answered:.0%} of the pilot's rows have a value of {column}",
                "a draw of the planned size would miss the margin",
                "Draw {wanted:#row}.",
            ),
            "out-of-reach": Text(
                "only {answered:.0%} of the pilot's rows have a value of {column}",
                "even the whole frame would miss the margin",
                "Allow a wider margin.",
            ),
        },
        """
        On a sample, `sample_size` gives the number of rows with a value that the margin takes. If
        the pilot has blanks, or has dropped ineligible rows, a new draw will have them too.

        Draw as many rows as the warning says, which is `n` over the pilot's rate of answering. With
        `same_design=True`, `n` already allows for that rate. If the frame is too small, get more
        answers or allow a wider margin.
        """,
    ),
    Entry(
        "unlisted",
        MissingDataWarning,
        "The listing has no rows for some drawn clusters.",
        {
            "": Text(
                "the listing has nothing for {count:#drawn {noun}} ({column} {names:labels})",
                _LISTING_LACKS,
                _UNLISTED,
            ),
            "unnamed": Text(
                "the listing has nothing for {count:#drawn {noun}}", _LISTING_LACKS, _UNLISTED
            ),
            "absent": Text(
                "some drawn rows are absent and none is marked 'left_only'",
                "they count as unanswered, not as empty",
                "If they are empty, keep them with merge(how='left').",
            ),
        },
        """
        A drawn cluster without rows may be empty, or nobody may have listed it. The first adds
        nothing to a total, and the second must be made up for, so `subsample` needs to be told.
        Merging with `how="left"` lets the warning name those clusters.

        List their rows if they have any. Otherwise pass `unlisted="empty"`, or `unlisted="missing"`
        and later `missing="reweight"` to `estimate`. After a left merge, only the rows that it made
        up count as empty: rows that were dropped count as unanswered, which makes totals too high
        if they were empty.
        """,
    ),
    Entry(
        "unclear-merge",
        MissingDataWarning,
        "Rows that a left merge made up cannot be told from real ones.",
        {
            "": Text(
                "a left merge may have made up {rows:#row}, now taken as real",
                _BIASED,
                _INDICATOR,
            ),
            "dropped": Text(
                "a left merge seems to have made up {rows:#row}, now taken as unlisted",
                "estimates are biased if they are real",
                _INDICATOR,
            ),
            "stale": Text(
                "a left merge seems to have made up {rows:#row} that 'listing' does not mark",
                "they count as real",
                "Drop that column, and merge again with indicator='listing'.",
            ),
            "kept": Text(
                "the column 'listing' stays in the sample",
                "a later subsample() would take it for its own",
                "Pass unlisted='empty' or 'missing', which removes it.",
            ),
        },
        """
        Where a listing has nothing for a drawn row, a left merge makes up a row of blanks. Counted
        as real, it is a home or a person who does not exist. `subsample` can only guess which rows
        those are, above all once their blanks have been filled.

        Merge with `indicator="listing"`, and pass `unlisted=`. That marks them for certain, and
        removes the marking column afterwards. One that is left from an earlier merge marks the
        wrong rows, so drop it before you merge again.
        """,
    ),
)
