"""``methods_text``: a paragraph on the draw, the weights and the default intervals.

What it says of variances is read off the formula that ``auto`` stands for, and its corrections.
Every work that it cites is listed in docs/references.md.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import plural
from pdsyssamp.designs.account import account, figure, joined, span, unit_of
from pdsyssamp.designs.base import Trait
from pdsyssamp.designs.calibration import (
    AMONG,
    AMOUNT,
    CERTAIN,
    CLASSES,
    FILLED,
    LEVEL,
    LEVELS,
    ROWS,
    RUN,
    STRATA,
    SUM,
    Calibration,
    Control,
)
from pdsyssamp.designs.replicate_weights import METHODS, ReplicateWeights
from pdsyssamp.designs.stage import Stage
from pdsyssamp.sample.parts import Block, read_parts
from pdsyssamp.sample.read import read_sample
from pdsyssamp.sample.sample import Clusters, Sample
from pdsyssamp.sample.weights import departs_from_design
from pdsyssamp.stored.columns import CLUSTER_DRAWN
from pdsyssamp.variance import formulas
from pdsyssamp.variance.corrections import Corrections
from pdsyssamp.variance.scores import cautious
from pdsyssamp.weighting.calibration.model import Marker, has_edited_weights, staleness

_MOST_NAMED = 6  # of so many like parts, the numbers are listed
_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?(?:e-\d+)?"
_FIGURE = re.compile(rf"(?<![\w.-]){_NUMBER}(?: to {_NUMBER})?(?![\w-])")
_TARGETS = {
    ROWS: "the number of units",
    SUM: "the total of {}",
    AMOUNT: "the total of {}",
    FILLED: "the total of {} (with its missing values set to the mean)",
    LEVELS: "the counts by {}",
    CLASSES: "the counts by {}",
    AMONG: "the shares by {} (among the units in a category of known share)",
}
_UNANSWERED = {
    CERTAIN: "Some of those taken with certainty gave no response.",
    RUN: "Nonresponse was concentrated in a stretch of the order of selection.",
    STRATA: "Some strata had no respondent.",
    LEVEL: "A category of an auxiliary variable had no respondent.",
}
_UNANSWERED_IF_GUIDED = _UNANSWERED | {
    RUN: "Nonresponse was concentrated in a stretch of the order of selection, or of an auxiliary "
    "variable's range."
}


def _knows_its_rows(sample: Sample) -> bool:
    """Whether the stored number of rows is a count. It is a guess for whatever was not listed."""
    scheme = sample.scheme
    stage = scheme.stage
    if stage is None or stage.stage != "drawn" or sample.strata.total == scheme.row_count:
        return True
    return not stage.members and sample.units.strata.total + stage.empty_count == scheme.sample_size


def _within_clusters(sample: Sample, stage: Stage, clusters: Clusters) -> Iterator[str]:
    """How the second stage was drawn. Clusters that are absent cannot show their part of it."""
    is_seen = clusters.first.strata.total + stage.empty_count == sample.scheme.sample_size
    count = ""
    if is_seen and not (stage.members and stage.empty_count):
        count = f"{clusters.first.columns([CLUSTER_DRAWN])[CLUSTER_DRAWN].sum():,} "
    if clusters.inner.pattern.census.all():
        yield f"All {count}units of the {'' if is_seen else 'analysed '}clusters were taken."
        return
    step = "" if stage.step is None else f", with a step of {figure(stage.step[0])}"
    yield f"At a second stage, {count}units were drawn systematically within the clusters{step}."
    if stage.stagejitter:
        yield "There, one unit was chosen at random within each step."


def _second_stage(sample: Sample) -> Iterator[str]:
    stage = sample.scheme.stage
    if stage is None or sample.clusters is None:
        return
    if stage.stage == "drawn":
        yield from _within_clusters(sample, stage, sample.clusters)
    elif not stage.members:
        units = plural(sample.scheme.row_count, "unit")
        yield f"The clusters, which are the primary sampling units, held {units} of the sample."
    if stage.members:
        count = f"{sample.scheme.row_count:,} " * _knows_its_rows(sample)
        yield (
            "Every member of a unit sampled within the clusters was included, with that unit's "
            f"weight, and these {count}members are the units of analysis."
        )
    if stage.empty_count:
        yield f"Of the clusters, {stage.empty_count:,} proved empty, and counted as zero."


def _target(control: Control, calibration: Calibration) -> str:
    text = _TARGETS[control.kind]
    if calibration.keeps_size and control.kind == LEVELS:
        text = "the shares by {}"
    text = text.format(" crossed with ".join(control.labels))
    return text if control.apart is None else f"{text} (with rare levels pooled)"


def _bounds(calibration: Calibration) -> str:
    low, high = calibration.bounds
    limits = [
        f"{side} {figure(x)}" for side, x in (("least", low), ("most", high)) if np.isfinite(x)
    ]
    return f", with adjustment factors of at {' and at '.join(limits)}" if limits else ""


def _calibration(sample: Sample, calibration: Calibration) -> Iterator[str]:
    kept, drawn = sample.drawn, sample.scheme.row_count
    some = f"Of the {drawn:,} units, {kept:,} ({kept / drawn:.1%})"
    if not _knows_its_rows(sample):
        some = f"In all, {plural(kept, 'unit')}"
    if calibration.is_reweighted and kept < drawn:
        classes = ["clusters"] * (sample.clusters is not None)
        classes += ["strata"] * (sample.scheme.stratum_count > 1)
        within = f" within {joined(classes)}" if classes else ""
        yield f"{some} responded, and their weights were adjusted for nonresponse{within}."
    elif kept < drawn:
        yield f"{some} were kept for the analysis."
    unanswered = _UNANSWERED_IF_GUIDED if sample.scheme.guided_by else _UNANSWERED
    yield from (unanswered[doubt] for doubt in calibration.doubts)
    method = "raking" if calibration.calibrated == "raking" else "the linear (regression) method"
    controls = calibration.controls[calibration.keeps_size :]
    targets = dict.fromkeys(_target(x, calibration) for x in controls)  # strata may repeat a column
    yield (
        f"The weights were calibrated by {method} (Deville and Särndal 1992) to "
        f"{joined(targets)} in the population{_bounds(calibration)}."
    )
    if calibration.keeps_size:
        yield "The sum of the weights was left as it was."


def _is_stale(sample: Sample) -> bool:
    """Whether ``estimate`` holds the calibrated weights fixed."""
    calibration = sample.scheme.calibration
    return calibration is not None and staleness(sample, calibration, Marker(sample)) is not None


def _is_edited(frame: pd.DataFrame, sample: Sample) -> bool:
    """Whether the weights are seen to differ from those that the draw or calibration gave."""
    if sample.scheme.calibration is None:
        return departs_from_design(sample)
    return has_edited_weights(frame, sample.scheme, sample) if sample.absent else _is_stale(sample)


def _weights(frame: pd.DataFrame, sample: Sample) -> Iterator[str]:
    scheme = sample.scheme
    if Trait.POSITIONS in scheme.traits:
        is_unequal = sample.units.pattern.size_step.any()
        rates = "probabilities of selection" if is_unequal else "sampling rates"
        yield f"The design weights were the inverses of the {rates}."
    if scheme.calibration is not None:
        yield from _calibration(sample, scheme.calibration)
    if _is_edited(frame, sample):
        yield "The weights were edited afterwards."
    if sample.absent:
        used = f"{sample.strata.total:,} of the {sample.drawn:,} units"
        if not _knows_its_rows(sample):
            used = (
                f"only a part of the sample, {plural(sample.strata.total, 'unit')} in "
                f"{plural(sample.units.strata.total, 'cluster')}"
            )
        yield f"The analysis used {used}, which were treated as a subpopulation (domain)."
    if " to " in (weights := span(sample.weight)):
        yield f"The final weights ranged from {weights}."
    elif scheme.has_relative_weights:
        yield "All units had the same weight."
    else:
        yield f"Every unit had a final weight of {weights}."


def _compared(sample: Sample) -> str:
    """What the first stage's variance is worked out from."""
    scheme = sample.scheme
    units = f"{unit_of(scheme)}s"
    series = ["stratum"] * (scheme.stratum_count > 1) + ["wave"] * (scheme.wave_sizes.shape[1] > 1)
    within = f" within each {joined(series)}" if series else ""
    if Trait.GRID in scheme.traits:
        return f"the differences between neighbouring {units} of the grid"
    if Trait.REPLICATES in scheme.traits:
        return f"the variation between the subsamples{within} (Gautschi 1957)"
    if Trait.UNORDERED in scheme.traits:
        return f"the variation between {units}{within}"
    return f"successive differences between {units} in the order of selection{within} (Wolter 2007)"


def _standard_errors(sample: Sample, corrections: Corrections) -> Iterator[str]:
    scheme = sample.scheme
    unit = unit_of(scheme)
    is_cautious = corrections.unseen_stage and sample.clusters is not None
    first = (cautious(sample.units) if is_cautious else sample.units).pattern
    sampled = first.fraction < 1
    has_fpc = (first.fraction[sampled] > 0).any() or not sampled.any()
    yield (
        f"Standard errors were estimated by Taylor linearisation, from {_compared(sample)}, "
        f"{'with' if has_fpc else 'without'} a finite population correction."
    )
    added = []
    if Trait.GRID in scheme.traits or (corrections.trend and first.shifts[sampled].any()):
        added.append("a trend across the frame")
    if corrections.scatter and first.scatter[sampled].any():
        added.append(f"uneven gaps between the sampled {unit}s")
    if corrections.resizing and first.resizing[sampled].any():
        added.append("the variable sample size")
    if sample.clusters is not None:
        is_counted = sample.clusters.inner.pattern.fraction < 1
        if (is_counted & (first.fraction > 0)[sample.units.strata.ids]).any():
            added.append("the sampling within clusters")
    if added:
        yield f"The variance included {'terms' if added[1:] else 'a term'} for {joined(added)}."
    if scheme.stratum_count > 1 and (sampled & (first.length == 1)).any():
        yield f"Where a stratum had only one {unit}, that was compared with the overall mean."
    if _is_stale(sample):
        yield "The calibration was not allowed for, as the weights were held fixed."
    elif scheme.calibration is not None:
        inflated = ", inflated for their leverage" * corrections.calibration_leverage
        yield f"The calibration was allowed for through its regression residuals{inflated}."


def _from_replicates(record: ReplicateWeights) -> Iterator[str]:
    how = "replication" if record.repmethod is None else METHODS[record.repmethod].name
    scale = " to ".join(dict.fromkeys(f"{x:.4g}" for x in (record.scale.min(), record.scale.max())))
    yield (
        f"Standard errors were estimated by {how}, from the survey's {len(record.labels):,} "
        "replicate weights: each replicate's squared difference from the full sample's estimate "
        f"was multiplied by {scale}, and these were added (Wolter 2007)."
    )
    most = "" if record.repdof is None else f", and at most {record.most_dof:,}"
    yield f"The degrees of freedom were at most the replicate weights' rank less 1{most}."


def _unknown_selection(sample: Sample) -> Iterator[str]:
    """What a survey's file cannot show: that its units were drawn at random."""
    if Trait.UNORDERED not in sample.scheme.traits or sample.scheme.replication is not None:
        return
    given = sample.weight if sample.base_weight is None else sample.base_weight
    if sample.scheme.came_unweighted or (given.min() == given.max() and not sample.absent):
        yield (
            "The data came with no weights that tell units apart, so all were assumed to have had "
            "the same chance of being in the sample. The intervals leave out any bias from who "
            "took part."
        )
    else:
        yield "Each unit's weight was assumed to make up for its chance of being in the sample."


def _intervals(corrections: Corrections) -> Iterator[str]:
    skew = ", and were widened on one side for skewness by a Cornish-Fisher term"
    yield (
        "Confidence intervals for means and totals used Student's t with the design's degrees of "
        f"freedom{skew * corrections.skewness}."
    )
    yield (
        "Proportions were given score intervals on the effective sample size (Wilson 1927), and "
        "medians and other quantiles the intervals of Woodruff (1952)."
    )


def _is_whole_frame(sample: Sample) -> bool:
    """Whether no stratum went without a row in the sample."""
    return len(sample.scheme) == sample.scheme.stratum_count


def _of_sample(frame: pd.DataFrame, sample: Sample) -> Iterator[str]:
    """The sentences on the draw, the weights and the standard errors."""
    yield from chain(account(sample.scheme), _second_stage(sample))
    if not _is_census(sample):
        yield from _unknown_selection(sample)
    yield from _weights(frame, sample)
    if _is_census(sample):
        yield "As every unit was taken, the estimates have no sampling error."
    elif sample.scheme.replication is not None:
        yield from _from_replicates(sample.scheme.replication)
    else:
        yield from _standard_errors(sample, formulas.default(sample.scheme.traits).corrections)


def _is_census(sample: Sample) -> bool:
    is_whole = sample.strata.total == sample.scheme.row_count
    return bool(is_whole and sample.pattern.census.all() and _is_whole_frame(sample))


def _range(figures: Sequence[str]) -> str:
    """One figure or range that holds all of several."""
    ends = sorted({x for each in figures for x in each.split(" to ")}, key=_as_number)
    return " to ".join(dict.fromkeys((ends[0], ends[-1])))


def _as_number(figure: str) -> float:
    return float(figure.replace(",", ""))


def _of_parts(blocks: list[Block]) -> Iterator[str]:
    """Parts whose sentences differ only in their figures are told together, with ranges."""
    yield (
        f"The sample of {sum(block.sample.strata.total for block in blocks):,} units was made of "
        f"{len(blocks):,} independent samples of different frames, called its parts. Each kept its "
        "own weights, and their variances were added, with degrees of freedom combined as for "
        "strata."
    )
    alike: dict[str, dict[int, list[str]]] = {}
    for block in blocks:
        text = " ".join(_of_sample(block.frame, block.sample))
        alike.setdefault(_FIGURE.sub(lambda _: "\0", text), {})[block.numbers[0]] = _FIGURE.findall(
            text
        )
    for template, parts in alike.items():
        ranges = map(_range, zip(*parts.values(), strict=True))
        which = (
            f"each of parts {joined(map(str, parts))}" if len(parts) > 1 else f"part {min(parts)}"
        )
        if len(parts) == len(blocks) or len(parts) > _MOST_NAMED:
            which = f"each of {'the' if len(parts) == len(blocks) else len(parts)} parts"
        yield f"The following holds for {which}."
        yield "".join(chain(*zip_longest(template.split("\0"), ranges, fillvalue="")))


def methods_text(frame: pd.DataFrame, version: str) -> str:
    """Check the sample, and put its stored design into words."""
    if (parts := read_parts(frame, apart=True)) is None:
        samples = [read_sample(frame)]
        sentences = [*_of_sample(frame, samples[0])]
    else:
        samples = [block.sample for block in parts.blocks]
        sentences = [*_of_parts(parts.blocks)]
    if not all(map(_is_census, samples)):
        sentences += _intervals(formulas.default(samples[0].scheme.traits).corrections)
    closing = f"The analysis was done with pdsyssamp {version}, using its default variance method."
    return " ".join([*sentences, closing])
