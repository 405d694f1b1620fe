"""The warnings that weights, totals, labels or a declaration may not be what the user meant."""

from __future__ import annotations

from pdsyssamp.findings.catalogue.entry import Entry, Text
from pdsyssamp.findings.classes import DesignWarning

_NOT_COUNTS = "totals and counts are not the population's"
_NO_ERROR = "estimates show no sampling error"
_HELD_FIXED = "intervals ignore the calibration"
_OTHER_SIZE = "{source} {given:,.10g} rows and the sample stands for {own:,.0f}"
_FOLLOWS = "estimates will follow the former"
_OWN_COLUMNS = "Name the sample's own columns instead."
_OTHER_ROWS = "it may pick the wrong rows"
_SPLIT = "one category counts as several"

ENTRIES = (
    Entry(
        "weight-scale",
        DesignWarning,
        "The weights do not add up to the population.",
        {
            "": Text(
                "the weights average {mean:.3g}, like relative ones",
                _NOT_COUNTS,
                "Scale them to sum to the population's rows before you declare the sample.",
            ),
            "far": Text(
                "the weights sum to {total}, far from N, {size:,}",
                "totals and counts may be wrong",
                "Correct N, or scale them to sum to it{each}.",
            ),
            "scaled": Text(
                "the weights look relative, as they sum to {total:,.6g}",
                "they were scaled to N, {size:,}",
                "If that is right, scale them yourself.",
            ),
            "calibrated": Text(
                "the calibrated weights average {mean:.3g}",
                _NOT_COUNTS,
                "Calibrate the original sample again, with counts as totals= or with shares=.",
            ),
            "none": Text(
                "as_survey() was given neither weight nor N", _NOT_COUNTS, "Pass it one of them."
            ),
        },
        """
        A weight says how many rows of the population a sampled row stands for. Many files hold
        relative weights, which average 1. Those give the right means, shares, ratios and quantiles,
        but a total or count is about the size of the sample.

        Scale the weights to sum to the population's rows, in each stratum if `N` is by stratum, or
        `calibrate` to known counts. If the weights are right and far from `N`, correct `N` or leave
        it out. `declare` with `N` and without clusters scales relative weights itself, and says so.
        """,
    ),
    Entry(
        "whole-population",
        DesignWarning,
        "The declaration says that the rows are the whole population.",
        {
            "": Text(
                "N equals the {count:#row} here",
                _NO_ERROR,
                "Pass the number that they were drawn from.",
            ),
            "clusters": Text(
                "N equals the {count:#cluster} here",
                "the choice of clusters adds no sampling error",
                "Pass the number that they were drawn from.",
            ),
            "weights": Text(
                "every weight is 1", _NO_ERROR, "If they are a sample, pass N instead."
            ),
        },
        """
        `N` is the size of the population, and not of the sample. If it equals the number of rows or
        clusters that you have, nothing was left unsampled, and standard errors shrink to 0. Weights
        of 1 in `declare` say the same.

        Pass the number that they were drawn from. If that is unknown, leave `N` out of `as_survey`,
        or pass `fpc=False` to `estimate`. If you do have everyone, confirm it with `weight=1` in
        `as_survey` or `k=1` in `declare`. If rows were sampled in every cluster of the population,
        those are strata, and not clusters.
        """,
    ),
    Entry(
        "unconfirmed-order",
        DesignWarning,
        "The interval relies on an order of the rows that nobody has confirmed.",
        {
            "": Text(
                "the rows' order narrows the interval of {column}",
                "it is too short if they were sorted after selection",
                "If they were, use as_survey(); if not, pass declare(ordered=True).",
            )
        },
        """
        `declare` takes the rows to be in the order in which they were selected, and gives a
        narrower interval where neighbours are alike. A file that was sorted afterwards looks just
        the same, and gains a precision that it does not have.

        If the rows are in the order of selection, confirm it with `declare(..., ordered=True)`. If
        they have been sorted since, or you do not know, use `as_survey`.
        """,
    ),
    Entry(
        "nested-clusters",
        DesignWarning,
        "Several cluster columns may have been meant as stages.",
        {
            "": Text(
                "the cluster columns together make {clusters:#cluster}",
                "intervals are too short if the {count:,} of {column} were drawn first",
                "If they were, pass cluster={column} alone.",
            )
        },
        """
        A list in `declare(cluster=)` makes each combination of values one cluster. It does not name
        the stages of a design. If regions were drawn, and then villages within them, it is the
        number of regions that sets the error.

        Pass the first stage's column alone, with `N` counting its clusters. If the columns only
        form an id together, make them one column with `groupby(...).ngroup()`.
        """,
    ),
    Entry(
        "empty-label",
        DesignWarning,
        "Rows with an empty label are taken for one cluster, stratum or replicate.",
        {
            "": Text(
                "{column} is empty in {rows:#row}, which count as one {noun}",
                "intervals may be wrong",
                "Give each row its {noun}, or rename the label if it is a real one.",
            )
        },
        """
        Stata, SPSS and SAS have no missing text, so a blank comes back from their files as `""`. A
        missing cluster, stratum or replicate is refused, but an empty text is a label like any
        other. Its rows are put together, although they may belong apart. That changes standard
        errors, and estimates too where the weights come from `N`.

        Fill the labels in from the survey's records, and declare the sample again. If each of those
        rows was drawn on its own, give each a cluster of its own. If they do belong together, give
        them a label that is not empty.
        """,
    ),
    Entry(
        "zero-weights",
        DesignWarning,
        "Some of a survey's weights have become 0, or should be 0.",
        {
            "": Text(
                "syssamp_weight has become 0 in {rows:#row}, perhaps by rounding",
                "estimates leave those rows out",
                "Declare the survey again from its own weights, and save all their digits.",
            ),
            "nearly": Text(
                "{rows:#row} weigh next to nothing, such as {least:.2g}",
                "a group without weight may get an estimate",
                "Set those weights to 0, and declare the survey again.",
            ),
        },
        """
        A file that keeps four decimals turns a weight under 0.00005 into 0, and blurs the other
        small ones. Rows that had a weight when `as_survey` was called keep their position, which
        shows the loss. Call `drop_design()` and `as_survey` again with the original weights, and
        save the result without `round` or `float_format`. If you set the weights to 0 on purpose,
        do that before `as_survey`, or select the other rows with `where=`.

        `pd.read_sas` gives 5.4e-79 for a 0 in an XPT file. `as_survey` reads that number as 0, but
        not a multiple of it, as comes of halving the weights to join two years. A survey that
        version 0.3.0 declared has kept the number too. Such rows count in `n`, and a group that has
        no others gets an estimate. Use `weight.mask(weight < 1e-60, 0)`, and declare it again.
        """,
    ),
    Entry(
        "replicate-weights",
        DesignWarning,
        "A survey's replicate weights go unused, or do not fit its main weight.",
        {
            "": Text(
                "{count} numbered columns look like replicate weights, which are not used",
                "the intervals may be wrong",
                "Pass replicates={prefix:label}, with the method= or scale= of the survey's guide.",
            ),
            "unlike": Text(
                "the replicates do not vary about {column}",
                "the intervals may be far too wide",
                "Name the replicates that belong to this weight.",
            ),
            "scale": Text(
                "the replicates average {ratio:.3g} times {column}",
                "the intervals of totals may be far too wide",
                "Name the replicates that belong to this weight, on its scale.",
            ),
            "stray": Text(
                "{stray:label} sums to {ratio:.3g} times {column}, unlike most replicates",
                "it may be no replicate, and the intervals far too wide",
                "Pass a list of the right labels.",
            ),
            "numbers": Text(
                "the prefix gives {count} replicates, from {first:label} to {last:label}",
                "one may be missing, or be no replicate",
                "Load them all, or pass a list of the right labels.",
            ),
            "zero": Text(
                "{column} is 0 in {rows:#row} whose replicate weights are not",
                "those are left out of the replicates too",
                "If that is meant, set their replicate weights to 0.",
            ),
        },
        """
        Many public files withhold their strata and clusters, and give columns of replicate weights
        in their place. The main weight alone gives the right estimates, but standard errors that
        miss the clusters and the agency's adjustments, and are mostly too small. `as_survey` warns
        if it gets neither `replicates` nor `cluster`, and 16 or more numbered columns vary about
        the weight. If they are something else, drop or rename them.

        Each replicate's estimate is compared with that of the main weight, so any steady difference
        between the two counts as sampling error. A file may have several sets, such as one for
        people and one for households: take both from the same. If the guide says to divide the
        weights by some number, divide the replicates too. A prefix is in doubt if its numbers have
        a gap, or if number 0 is a copy of the main weight. One column is in doubt if its sum is
        off by over half while most are close. A true jackknife does that only where one cluster
        has most of the weight, as after a narrow filter.

        A row whose main weight is 0 is in no estimate, and so in no replicate. R would count it
        there, and give another standard error.
        """,
    ),
    Entry(
        "uncovered-rows",
        DesignWarning,
        "Part of the population has no rows in the sample to stand for it.",
        {
            "": Text(
                "the step passed over {strata:#stratum} with {rows:#row}",
                "estimates leave those rows out",
                "Draw with {remedy} to reach every stratum.",
            ),
            "total": Text(
                "the step passed over strata with {rows:#row}",
                "this sum may be off by more than its interval shows",
                "Draw with {remedy} to reach every stratum.",
            ),
            "empty": Text("this start drew no rows", "nothing can be estimated", "Draw with n=."),
            "plan": Text(
                "at k={k} no row is eligible for {starts:#start}",
                "the figures for the mean cover the other starts only",
                "Use another step.",
            ),
            "declared": Text(
                "the sample has no rows in {strata:#stratum} of N ({keys:keys})",
                "estimates leave out {share:.3g}% of N",
                "Add each to the N of a similar stratum.",
            ),
        },
        """
        Estimates and their intervals miss whatever sets those rows apart.

        A stratum or a frame may be shorter than the step, so that the start passes over it, or the
        step may meet no eligible row. Draw with `n=`, and with `refill=True` if some rows are
        ineligible, or merge small strata. `diagnose` leaves such starts out of the bias, variance
        and mse of the mean.

        Or `N` names a stratum that has no rows in the file. Add its size to that of a similar
        stratum, whose rows then stand for both. If the estimates are not meant to cover it, leave
        it out of `N`.
        """,
    ),
    Entry(
        "zero-size",
        DesignWarning,
        "Rows of size 0 can never be drawn.",
        {
            "": Text(
                "the size is 0 in {rows:#row}, which can never be drawn",
                "estimates leave out that part of the frame",
                "Set a small least size with clip(lower=...).",
            )
        },
        """
        `pps` gives each row a chance in proportion to its size. A row of size 0 has none, so no
        sampled row stands for it, and totals, counts and means are those of the other rows.

        That does no harm to the total of something that is 0 wherever the size is. For anything
        else, give those rows a small size, for example with `clip(lower=...)`.
        """,
    ),
    Entry(
        "totals-mismatch",
        DesignWarning,
        "The totals of a calibration are at odds with the sample.",
        {
            "": Text(_OTHER_SIZE, _FOLLOWS, "Check that the totals cover the same rows and units."),
            "frame": Text(_OTHER_SIZE, _FOLLOWS, "Pass the frame that was sampled."),
            "clusters": Text(
                "the frame has a row for each of {given:#cluster}",
                "totals will be far too low",
                "Pass a frame with a row for each member.",
            ),
            "shares": Text(
                "the totals sum to {given:,.10g}, like shares",
                "estimated totals will be shares too",
                "Pass them as shares= in place of totals=.",
            ),
            "survey": Text(
                _OTHER_SIZE,
                "intervals may be too short",
                "If the former is right, correct N in as_survey().",
            ),
            "declared": Text(
                _OTHER_SIZE, _FOLLOWS, "If that is right, declare the sample with that population."
            ),
            "mean": Text(
                "{column} averages {own:,.6g} in the sample and {known:,.6g} in the totals",
                "the new weights may bias estimates",
                "Check that both use the same units and definition.",
            ),
        },
        """
        `calibrate` trusts the totals, and bends the weights until the sample matches them. If they
        are shares, in other units, or those of another population, every estimate follows them.
        Fractions and percentages go in `shares=`. A sample of clusters needs a frame with a row for
        each member, or the members' counts.

        If the totals are right and a declared `N` is too small, declare the sample again with the
        right one. After `as_survey`, the correction for a finite population still comes from `N`,
        and makes intervals too short.

        A mean that is many standard errors from the known one usually has another unit or
        definition. If the sample only missed a few huge values, calibrate on the column's logarithm
        or on classes of it.
        """,
    ),
    Entry(
        "extreme-weights",
        DesignWarning,
        "Calibrating changed some weights a great deal.",
        {
            "": Text(
                "the weights now range from {low:.2g} to {high:,.1f} times their mean",
                "{rows:#row} have an effective n of {effective:,.0f}",
                "Merge small levels, calibrate on fewer columns, or pass bounds.",
            )
        },
        """
        To match the totals, a few rows had to take much of the weight, or a row that was drawn for
        certain had to move by a factor of over 5. That can cost more precision than it gains. The
        effective n is Kish's, (Σw)² / Σw²: so many rows of equal weight would be about as precise.
        `describe(counts="effective")` shows it for each group.

        Compare the estimates with the uncalibrated ones. Then use fewer columns, merge rare levels,
        pass `bounds` such as `(0.2, 5)`, or do not calibrate.
        """,
    ),
    Entry(
        "coded-column",
        DesignWarning,
        "A column of codes is calibrated on as if it held amounts.",
        {
            "": Text(
                "{column} may hold codes, but only the sum is matched",
                "the count of each code may stay off",
                "Convert the frame's column with astype('category'), or astype(float) for amounts.",
            )
        },
        """
        `calibrate` matches the sum of a numeric column, and the count of each level of any other.
        Whole numbers with 3 to 20 values are often codes, such as regions, whose sum means nothing.

        Convert the frame's column with `astype("category")` to match each count. If it does hold
        amounts, `astype(float)` says so.
        """,
    ),
    Entry(
        "unmatched-columns",
        DesignWarning,
        "A guided sample is not calibrated on all its columns.",
        {
            "": Text(
                "{rows:#row} cannot match the frame in {columns}",
                "estimates may be less precise",
                "Draw more rows, or name fewer columns in using.",
            ),
            "answered": Text(
                "{rows:#answer} cannot match the frame in {columns}",
                "estimates are biased if answering depends on that",
                "Collect more answers.",
            ),
            "replaced": Text(
                "these totals replace those that guided() chose for {columns}",
                "intervals may be much wider",
                "Calibrate on those too, or pass answered= alone.",
            ),
        },
        """
        `guided` matches the frame in as many of its columns as the sample can support, from the
        left. Without the rest, estimates are less precise, and intervals too short if a level that
        the sample lacks is unlike the others. Draw more rows, merge rare levels, or name fewer
        columns, with the most related first.

        After `calibrate(answered=)`, an unmatched column also leaves in any bias that it could have
        removed. Collect more answers, or choose the totals yourself with `frame` and `on`. Those
        replace the totals that `guided` chose.
        """,
    ),
    Entry(
        "stale-calibration",
        DesignWarning,
        "The rows or weights have changed since the sample was calibrated.",
        {
            "": Text(
                "the sample has lost {rows:#row} since it was calibrated",
                _HELD_FIXED,
                "Keep all rows, and select with where=.",
            ),
            "weights": Text(
                "syssamp_weight has changed since the sample was calibrated",
                _HELD_FIXED,
                "To limit the weights, call calibrate() again with bounds=.",
            ),
            "discarded": Text(
                "syssamp_weight has changed, but calibrating starts from syssamp_base_weight",
                "your change is discarded",
                "To keep it, first copy your weights to that column.",
            ),
            "sum": Text(
                "rows or weights have changed, and calibrating starts from syssamp_base_weight",
                "any edit is discarded, and the weights' sum goes from {before:,.0f} to "
                "{after:,.0f}",
                "To keep a population's size, pass counts as totals=.",
                leads=True,
            ),
            "extended": Text(
                "extend calibrates a guided sample on the columns that guided it",
                "your own calibration is discarded",
                "Call calibrate() again on the result.",
            ),
        },
        """
        The interval of a calibrated sample is worked out from all its rows and their weights. After
        a filter, or once the weights are edited or rounded, they are held fixed. The interval then
        ignores the calibration, and is usually too wide.

        For a part of the frame, keep all rows and pass `where=`. For rows that did not answer, or
        to limit the weights with `bounds=`, call `calibrate` again. That starts from
        `syssamp_base_weight`, so copy your own weights there if it should start from them. Shares
        cannot restore the sum that an earlier calibration gave, and keep that of the base weights.
        """,
    ),
    Entry(
        "mixed-labels",
        DesignWarning,
        "One category is spelt in several ways.",
        {
            "": Text(
                "{column} has labels that differ only by case or spaces ({labels:labels})",
                _SPLIT,
                "Give them one spelling.",
            ),
            "compared": Text(
                "{column} meets labels that differ only by case or spaces ({labels:labels})",
                "they count as unequal",
                "Give them one spelling.",
            ),
            "empty": Text(
                "{column} has an empty label",
                "rows without an answer count as a category",
                "Make it a missing value.",
            ),
            "change": Text(
                "{column} has {new:labels} only now and {gone:labels} only before",
                "each is a share of 0 in the other sample",
                "If they mean the same, give them one label.",
            ),
            "metrics": Text(
                "{column} never has the true class {true:label}, and has {given:label}, "
                "which is never true",
                "all those rows count as errors",
                "If they mean the same, give them one label.",
                leads=True,
            ),
            "extend": Text(
                "{column} has {old:labels} in the sample and {new:labels} in the new rows",
                _SPLIT,
                "Make the same change in the frame, and extend again.",
            ),
            "ambiguous": Text(
                "the corrected {value:label} in {column} could be any of {labels:labels}",
                "it was taken as the first",
                "Read the file with dtype=str for that column.",
            ),
        },
        """
        Labels are compared exactly, so `"Yes"` and `"yes "` are two categories, each with too small
        a share. To unite such labels and make empty ones missing, use
        `column.astype("string").str.split().str.join(" ").str.lower().replace("", None)`.

        `change` needs the same labels in both samples, and `metrics` in the truth and the
        prediction. `extend` keeps the sample's labels for the old rows and takes the frame's for
        the new ones, so recode both alike. A file turns the codes `"01"` and `"1"` into the same
        number, unless it is read with `dtype=str`.
        """,
    ),
    Entry(
        "unaligned-series",
        DesignWarning,
        "Values for by or where may be matched to the wrong rows.",
        {
            "": Text(
                "the Series in {argument}= was matched by an index that may have been reset",
                _OTHER_ROWS,
                _OWN_COLUMNS,
            ),
            "position": Text(
                "the Series in {argument}= was matched by position in the sampled frame",
                _OTHER_ROWS,
                _OWN_COLUMNS,
            ),
            "mapping": Text(
                "the function or mapping in {argument}= reads an index that has been reset",
                _OTHER_ROWS,
                _OWN_COLUMNS,
            ),
            "dask": Text(
                "a Series in by= or where= was matched by an order that Dask may change",
                _OTHER_ROWS,
                _OWN_COLUMNS,
            ),
        },
        """
        A merge or `reset_index` numbers the sample's rows anew, so its labels no longer point to
        the same rows of the frame. A Series from another table that is matched by label then picks
        other rows. One as long as the frame is matched by `syssamp_position`, which is right only
        if it is in that frame's order. In Dask, the index may only number each partition's rows.

        Bring the values into the sample as a column, and name it, as in `by="region"` or
        `where="age >= 60"`.
        """,
    ),
    Entry(
        "other-frame",
        DesignWarning,
        "The frame given to extend may not be the one that was sampled.",
        {
            "": Text(
                "the frame and the sample disagree in {columns}",
                "the result is wrong if the frame was sorted since",
                "Pass the frame that was sampled, in its order at that time.",
            ),
            "unchecked": Text(
                "the sample and the frame share no column that varies",
                "a frame in another order would go unnoticed",
                "Keep an id in both.",
            ),
        },
        """
        `extend` finds the rows that were already drawn by their positions. In a frame that has been
        sorted or renumbered since, it skips the wrong ones, and may draw a row twice.

        Pass the frame as it was, and keep an id in both so that this can be checked. If you changed
        a column of the sample on purpose, the result stands, and the old rows keep your values.
        """,
    ),
    Entry(
        "long-design",
        DesignWarning,
        "The design's text is too long for a spreadsheet cell.",
        {
            "": Text(
                "syssamp_design is {length:#character} long, and a spreadsheet keeps {most:,}",
                "a sample saved from Excel could not be read again",
                "Keep it in Parquet, or {remedy}.",
            )
        },
        """
        The column `syssamp_design` lists every start and calibration column. A spreadsheet cuts a
        longer text short without a word, and the sample is then lost.

        Keep the sample in Parquet, or in CSV files that no spreadsheet saves. To shorten the text,
        use fewer replicates, a single start for a grid, or fewer calibration columns.
        """,
    ),
    Entry(
        "negative-audit",
        DesignWarning,
        "An audited amount is below 0.",
        {
            "": Text(
                "{column} is negative in {rows:#row}",
                "the bound may hold less often than its level says",
                "Check those amounts for a wrong sign.",
            )
        },
        """
        The bound of `audit` assumes that no item is overstated by more than its book amount. The
        excess that was found is projected and added, but there is no limit to what other items may
        hide.

        Check the signs, and that the column holds the audited amounts and not the errors. If items
        can truly be worth less than nothing, examine those separately.
        """,
    ),
)
