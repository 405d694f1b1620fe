"""The warnings that a sample has too few telling rows for an interval or a test."""

from __future__ import annotations

from pdsyssamp.findings.catalogue.entry import Entry, Text
from pdsyssamp.findings.classes import SmallSampleWarning
from pdsyssamp.findings.finding import Situation

_ROUGH = "Report it as a rough figure."
_MERGE = "Merge small groups."
_MERGE_EITHER = "Merge small groups or levels."
_TOO_SHORT = "the interval may be far too short"
_NO_WIDTH = "the interval has no width"


def _more_rows(if_closed: str, noun: str = "{unit}") -> dict[Situation, str]:
    """The advice to draw more, and what takes its place for a sample that was made elsewhere."""
    return {
        Situation.CLOSED | Situation.GROUPS: _MERGE,
        Situation.CLOSED: if_closed,
        Situation.GROUPS: f"Draw more {noun}s, or merge small groups.",
        Situation.ANY: f"Draw more {noun}s.",
    }


_SHARE_INSTEAD = _more_rows("Estimate the share of rows that differ instead.", "row")
_WIDER_PART = _more_rows("Estimate for a larger part of the sample.")
_FLAG_OR_MORE = "Make a flag boolean; for amounts, draw more rows."
_NO_TEST = "there is no p-value"
_THIN = "the p-value may be far off"

ENTRIES = (
    Entry(
        "few-events",
        SmallSampleWarning,
        "The interval rests on a handful of unusual rows.",
        {
            "": Text(
                "{column} differs from {value:.10g} in only {rows:#row}", _TOO_SHORT, _SHARE_INSTEAD
            ),
            "constant": Text(
                "every sampled value of {column} is {value:.10g}",
                "the interval ignores any rarer values",
                _SHARE_INSTEAD,
            ),
            "uncounted": Text(
                "{column} has one value in nearly all rows", _TOO_SHORT, _SHARE_INSTEAD
            ),
            "ratio": Text(
                "{column} has the same ratio to its denominator in nearly all rows",
                _TOO_SHORT,
                _SHARE_INSTEAD,
            ),
            "size": Text(
                "{column} follows the size column exactly in nearly all rows",
                _TOO_SHORT,
                _SHARE_INSTEAD,
            ),
            "calibrated": Text(
                "the calibration columns predict {column} exactly in nearly all rows",
                _TOO_SHORT,
                _SHARE_INSTEAD,
            ),
            "term": Text(
                "{column} has one value in nearly all the rows that decide {terms:labels}",
                "the interval and p-value may be far off",
                {
                    Situation.CLOSED: "Merge small levels, or for a flag use contrast().",
                    Situation.ANY: "Draw more rows, or for a flag use contrast().",
                },
            ),
            "pair": Text(
                "nearly every row has the usual value of {column}",
                "the interval of their correlation may be far too short",
                _more_rows("For flags, use contrast() instead.", "row"),
            ),
            "spread": Text(
                "a few rows decide the spread of {column}",
                _TOO_SHORT,
                _more_rows("Report quantiles instead.", "row"),
            ),
            "quantile": Text(
                "too few rows lie beyond the quantile of {column}",
                "the interval stops at the most extreme value seen",
                _more_rows("Ask for a quantile nearer the median.", "row"),
            ),
        },
        """
        An interval is worked out from how the sampled values vary. If fewer than 5 rows, allowing
        for their weights, differ from all the rest, that variation is a guess. Refunds, claims and
        errors are often like this, and the samples that saw too few of them give both the lowest
        estimates and the shortest intervals.

        The same holds where nearly all rows have one ratio, or follow the size of a `pps` draw or
        the calibration columns exactly. A rounded copy of a calibration column counts too. For a
        quantile, it is the rows beyond it that are too few. In `regress`, it may be only the rows
        that decide one term, such as those of a small group. `contrast` compares the shares of a
        flag soundly even then.

        A variance or standard deviation needs more: this warns where the squared deviations are
        worth fewer than 10 equal ones. A long tail does that, and so do fewer than about 30 rows. A
        correlation needs the same of both columns, and 5 rows that can be expected to be unusual
        in both at once.

        Draw until some dozens of rows differ, above all where they are likely. If you cannot,
        merge small groups, ask for a quantile nearer the median, or estimate the share of rows
        that differ, whose interval is sound even for none. To bound rare errors in a ledger, draw
        with `pps` and use `audit`.
        """,
    ),
    Entry(
        "only-zeros",
        SmallSampleWarning,
        "The sample has only zeros, and cannot tell how large other values are.",
        {
            "": Text(
                "every sampled value of {column} is 0",
                "the upper limit holds only if no value exceeds 1",
                {
                    Situation.BY_SIZE | Situation.CLUSTERS: _FLAG_OR_MORE,
                    Situation.BY_SIZE | Situation.CALIBRATED: _FLAG_OR_MORE,
                    Situation.BY_SIZE: "Make a flag boolean; for a ledger's errors, use audit().",
                    Situation.CLOSED: "Make it boolean, and report that share.",
                    Situation.ANY: _FLAG_OR_MORE,
                },
            ),
            "ratio": Text(
                "every sampled value of {column} is 0",
                "the upper limit holds only if no value exceeds its denominator",
                _more_rows("Report it with that condition.", "row"),
            ),
        },
        """
        A column of zeros may be a flag that was never raised, or an amount that the sample happened
        to miss. The upper limit is that of a flag: it takes the unseen values to be at most 1, or
        in a ratio at most the denominator. For amounts it is no bound at all.

        If the column is a flag, convert it with `astype("boolean")`, and the interval stands. If
        it holds amounts, draw more rows, or report the share of rows above 0. For the errors in a
        ledger that `pps` drew from, `audit` gives a bound in money.
        """,
    ),
    Entry(
        "no-width",
        SmallSampleWarning,
        "The interval has no width, although the true value is not known.",
        {
            "": Text(
                "the sample happens to show no error in {column}",
                _NO_WIDTH,
                _more_rows("Do not report it as exact.", "row"),
            ),
            "formula": Text(
                "variance={formula:label} finds no variation in {column}",
                _NO_WIDTH,
                "Use variance='auto'.",
            ),
            "spread": Text(
                "the sample happens to show no error in the spread of {column}",
                "the interval has next to no width",
                _more_rows("Do not report it as exact.", "row"),
            ),
            "replicates": Text(
                "the function gave the same {values:labels} under every set of weights",
                _NO_WIDTH,
                "Check that it uses its second argument, the weights.",
            ),
            "count": Text(
                "the condition holds in every sampled row",
                "the count ignores unsampled rows where it fails",
                "Make the condition a boolean column, and estimate its total.",
            ),
            "clusters": Text(
                "the sampled clusters are all of one size",
                "the count shows no error, although other clusters may differ",
                "Calibrate to a known number of rows.",
            ),
        },
        """
        An interval rightly has no width where the design fixes the answer: for a frame or stratum
        that was taken whole, the size of a stratum, the total of the `pps` size, and what was
        calibrated on. Anywhere else it only shows that the sampled rows agree by chance. Draw more
        rows, and keep `variance="auto"`, which gives shares a width even then.

        A function in `estimate_with` that ignores its weights gives the same value every time. For
        a share, use `estimate`.

        A count whose condition holds in every sampled row of its strata is their whole size. The
        total of the condition, as a boolean column, allows for rows that fail it.

        If the sampled clusters are of one size, the count is exact only if the frame's other
        clusters are too. If they are not, every total is as far off, without a warning of its own.
        Draw more clusters, or match a known number of rows `N` with
        `sample.assign(one=1).syssamp.calibrate(totals={"one": N})`.
        """,
    ),
    Entry(
        "no-interval",
        SmallSampleWarning,
        "The sample cannot show the error of this estimate.",
        {
            "": Text(
                "{column} rests on a single {unit} or start",
                "there is no interval",
                _WIDER_PART,
            ),
            "certain": Text(
                "{column} rests only on rows that were sure to be drawn",
                "the error from any other rows is unknown",
                _WIDER_PART,
            ),
            "replicates": Text(
                "the replicate weights vary all rows of {column} alike, as in one cluster",
                "there is no interval",
                _WIDER_PART,
            ),
            "exact-fit": Text(
                "part of the model rests on a lone row or cluster",
                "no error shows for {terms:labels}",
                "Merge rare levels, or take the log of a skewed predictor.",
            ),
            "function": Text(
                "the function gave no finite {values:labels} under some weights",
                "there is no interval",
                "Look for blanks in its columns, and for groups with few rows.",
            ),
        },
        """
        It takes two rows, clusters or starts to see any variation. With one, the estimate may be
        far off, and its limits are NaN. Draw more, or merge small groups.

        Rows that were sure to be drawn, such as the largest in a `pps` sample, say nothing about
        the others. A group that has only those is exact if it has no other rows in the frame. If
        it may have, draw more rows, or make it a stratum by drawing with `by=`.

        In `regress`, a level with one row or cluster is fitted exactly, so the limits of its term
        are NaN, or too short under a named formula. Merge rare levels, or drop the terms that name
        single clusters. A slope can lose its limits too, if one row or cluster has nearly all of
        the predictor's variation. In `estimate_with`, a replicate without a finite value leaves no
        interval.

        A survey's replicate weights show no variation within one of its hidden clusters. So a group
        that lies in one has no degrees of freedom, however many rows it has. Nor has a slope that
        its extreme values decide.
        """,
    ),
    Entry(
        "dropped-replicates",
        SmallSampleWarning,
        "An estimate is undefined under some of a survey's replicate weights.",
        {
            "": Text(
                "{column} cannot be estimated in some replicates, which are left out",
                "the interval may be too short",
                _more_rows("Estimate for a larger part of the sample, or merge rare levels."),
            ),
            "term": Text(
                "some replicates give no coefficient for {terms:labels}, and are left out",
                "the interval may be too short",
                "Merge rare levels.",
            ),
            "function": Text(
                "the function gave no finite {values:labels} in replicates that are left out",
                "the interval may be too short",
                _WIDER_PART,
            ),
        },
        """
        Half-samples, the jackknife and the bootstrap give some clusters a weight of 0 in each
        replicate. A group that lies in a few clusters may then have no weight at all, and so no
        mean. Likewise a denominator may sum to 0, or a model's level lose its rows or events.

        Such a replicate is left out of that estimate's variance, and of no other's. The rest keep
        their scale, as in R, so the variance lacks the very replicates that differ most. Totals and
        counts are defined in every replicate. Merge small groups or levels, or report the figure as
        a rough one.
        """,
    ),
    Entry(
        "no-estimate",
        SmallSampleWarning,
        "The sample has nothing to estimate from.",
        {
            "": Text(
                "{column} has no value in any sampled row",
                "nothing can be estimated",
                {
                    Situation.GROUPS: _MERGE,
                    Situation.ANY: "Check the merge or filter that came before.",
                },
            ),
            "keyless": Text(
                "{column} is blank, like the group's key",
                "no group counts those rows",
                {
                    Situation.REPLICATED: "To leave them out, pass missing='domain'.",
                    Situation.ANY: "If they did not answer, pass missing='reweight'.",
                },
            ),
            "denominator": Text(
                "the denominator of {column} sums to 0", "there is no ratio", _WIDER_PART
            ),
            "constant": Text(
                "{column} has only one value", "its spread or correlation is unknown", _WIDER_PART
            ),
            "unpredicted": Text(
                "no labelled row is predicted to be of the class in {column}",
                "that metric is unknown",
                _more_rows("Report the other metrics.", "row"),
            ),
            "class": Text(
                "no labelled row is truly of the class in {column}",
                "that metric is unknown",
                _more_rows("Report the other metrics.", "row"),
            ),
            "auc": Text(
                "the labelled rows are all positive or all negative",
                "there is no AUC",
                _more_rows("Report the other metrics.", "row"),
            ),
            "change": Text(
                "one of the two samples has no value of {column}",
                "there is no change to estimate",
                {
                    Situation.GROUPS: "Give both samples the same groups.",
                    Situation.ANY: "Check that column in both.",
                },
            ),
        },
        """
        The result is NaN, or 0 for a count. That does not mean that the population has nothing
        there, and a sum over the result's rows skips it without a word.

        Merge small groups, or draw more rows. If the rows are people who did not answer, and whose
        key is blank too, `missing="reweight"` makes up for them in the other groups. In `change`, a
        group that only one sample has is often one that the two samples spell differently.

        In `metrics`, a class has no precision if no labelled row is predicted to be of it, and no
        recall if none is of it. The rest of the table stands. To get rows of a rare class, draw
        with `by=` the prediction.
        """,
    ),
    Entry(
        "uneven-weights",
        SmallSampleWarning,
        "A few heavy rows decide the estimate.",
        {
            "": Text("a few heavy rows decide {column}", _TOO_SHORT, _more_rows(_ROUGH)),
            "wild": Text(
                "the weights differ so widely that a few rows decide {column}",
                _TOO_SHORT,
                {
                    Situation.CLOSED: _ROUGH,
                    Situation.GUIDED: "Draw more rows.",
                    Situation.BY_SIZE: "Draw with a gentler size, such as its square root.",
                    Situation.ANY: "Draw at more even rates.",
                },
            ),
        },
        """
        Rows with very unequal weights are worth fewer equal ones. This warns where a group's rows
        are worth fewer than 5, or where a few of the whole sample's weights dwarf the rest. The
        interval is then widened, and may still be too short.

        For a small group, merge it with others or draw more rows. A very skewed `pps` size suits
        only the totals of what grows with it: for anything else, draw with its square root or with
        `linear`. In a survey's file you can cap the largest weights, which steadies the estimate
        and biases it if the heavy rows are unlike the others.
        """,
    ),
    Entry(
        "unseen-rows",
        SmallSampleWarning,
        "The group may have rows in a stratum that was sampled thinly.",
        {
            "": Text(
                "no row behind {column} comes from the strata that were sampled thinly",
                "the estimate is far off if any belong there",
                "Estimate it as a ratio over all rows, as explain('unseen-rows') shows.",
            ),
            "other": Text(
                "no row behind {column} comes from the strata that were sampled thinly",
                "the estimate is far off if any belong there",
                {
                    Situation.CLOSED: "Report it for the other strata only.",
                    Situation.ANY: "Draw more rows from those strata.",
                },
            ),
            "precision": Text(
                "no row behind {column} comes from the strata that were sampled thinly",
                "it is far off if the model predicts that class there",
                "Check the frame for such rows, and label some.",
            ),
        },
        """
        The group shows no row in strata whose rows weigh so much more than its own that one or two
        of them would change the estimate. The interval ignores those strata. Recall is the usual
        case: the sample has plenty of flagged rows, and no true case among the few unflagged ones.

        If the group can have rows there, draw more from those strata. For a share, you can instead
        estimate a ratio over the whole sample: the flag, made False outside the group, over a
        boolean that marks the group. That interval allows for unseen rows. If the group cannot have
        any there, pass both its column and that of the strata as `by=`.
        """,
    ),
    Entry(
        "lone-row",
        SmallSampleWarning,
        "A stratum or a calibration level has one sampled row or cluster.",
        {
            "": Text(
                "at least one stratum has a single sampled {unit}",
                "intervals tend to be too wide",
                {
                    Situation.CLOSED: "Merge it with a similar stratum, and start again.",
                    Situation.ANY: "Draw at least 2 {unit}s from each stratum.",
                },
            ),
            "level": Text(
                "one sampled row alone stands for {count:#level} of {columns} ({levels:keys})",
                "intervals may be too short",
                "Merge small levels.",
            ),
        },
        """
        One row or cluster shows no variation within its stratum. It is compared with the overall
        mean instead, which tends to overstate the error, as do replicate weights. Draw at least 2
        from each stratum, or merge small strata.

        After `calibrate`, the only row of a level is fitted exactly. It carries the weight of the
        whole level and its error cannot be seen, so intervals may be too short. Merge small levels,
        in both the sample and the totals.
        """,
    ),
    Entry(
        "pooled-levels",
        SmallSampleWarning,
        "The group's rows also stand for rare levels that the sample may lack.",
        {
            "": Text(
                "the rows also stand for rare levels that guided() pooled with theirs",
                "the sum of {column} may be too high",
                "Draw with the groups' column as by=.",
            )
        },
        """
        `guided` matches the count of each common level, and only the joint count of the rare ones.
        The sampled rare levels then stand for the unsampled ones too. That is right for the whole
        frame, but their own totals and counts can come out too high.

        To get the sum of each level, make the levels strata by passing that column as `by=` to the
        draw.
        """,
    ),
    Entry(
        "thin-table",
        SmallSampleWarning,
        "The groups have too few rows for the test.",
        {
            "": Text(
                "the table of {column} expects under 5 rows in {thin:,} of its {cells:,} cells",
                _THIN,
                _MERGE_EITHER,
            ),
            "group": Text("a group has only {rows:#row} with a value of {column}", _THIN, _MERGE),
            "clusters": Text(
                "the table of {column} has a group or level in only {units:#cluster} "
                "drawn by chance",
                _THIN,
                _MERGE_EITHER,
            ),
            "starts": Text(
                "the table of {column} has a group or level in only {units:#start}",
                _THIN,
                _MERGE_EITHER,
            ),
            "replicates": Text(
                "the replicate weights vary all of one group's values of {column} alike",
                _THIN,
                _MERGE,
            ),
            "lone": Text(
                "all of one group's values of {column} come from a single {unit} or start",
                _THIN,
                _MERGE,
            ),
        },
        """
        The tests of `association` are approximations that need some rows in every cell. This warns
        if the groups were alike and a cell would expect under 1 row, or over a fifth of the cells
        under 5. It also warns of a group or level in under 5 of the units that the variance
        formula compares, if the table has more. By default those are the starts if there are
        several, and else the clusters. `interpenetrating` takes its subsamples for starts. Certain
        clusters count only with `fpc=False`. For a test of means, it warns if a group has under 5
        rows, or a single cluster.

        Merge small groups or rare levels, or leave them out with `where=`.
        """,
    ),
    Entry(
        "no-test",
        SmallSampleWarning,
        "There is nothing to test, so the p-value is NaN.",
        {
            "": Text(
                "the differences in {column} show no sampling error",
                _NO_TEST,
                "Read them from estimate() if the design fixes them, or merge small groups.",
            ),
            "census": Text(
                "every row with a value of {column} was sure to be drawn",
                _NO_TEST,
                "To ask about the process behind the frame, pass fpc=False.",
            ),
            "constant": Text(
                "{column} has the same value in every row", _NO_TEST, "Leave it out of the test."
            ),
            "one-group": Text(
                "{column} has values in fewer than two groups",
                _NO_TEST,
                "Compare groups that both have values.",
            ),
        },
        """
        A NaN is never below 0.05, so it is easily taken to mean that the groups are alike. It means
        that no test was made: the column is constant, fewer than two groups have values, or the
        differences show no sampling error.

        The last is right if you have the whole population, or calibrated on these very figures.
        The groups then differ by just what `estimate` shows. With the whole population,
        `fpc=False` asks whether chance could have made them differ so. Otherwise merge small
        groups.
        """,
    ),
    Entry(
        "starred",
        SmallSampleWarning,
        "Some cells of a summary table are in doubt.",
        {
            "": Text(
                "the table marks {cells:#cell} of {columns} with * or ?",
                "treat those figures with care",
                "Look up the codes in its notes, as in pdsyssamp.explain({first:label}).",
            )
        },
        """
        `describe` marks an estimate with `*` where `estimate` would warn about it, and a p-value
        with `?` where `association` would. The column `note` lists the codes of those warnings for
        each row, and this one warning stands for them all.

        Look a code up with `pdsyssamp.explain`, or call `estimate` on that column with the same
        `by=` to get the warning itself, which names the groups. A warning about the whole sample
        marks every cell, and still comes on its own.
        """,
    ),
)
