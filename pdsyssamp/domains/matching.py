"""Matching a Series to a sample's rows, whose index may no longer be the frame's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdsyssamp.core.columns.masks import by_label
from pdsyssamp.designs.base import Trait
from pdsyssamp.findings import Finding, Report
from pdsyssamp.sample.sample import Sample


def _was_renumbered_since(index: pd.Index, longer: pd.Index, sample: Sample) -> bool:
    """Whether rows were dropped and the rest numbered anew, since a longer Series was made.

    Cutting off the last rows leaves such labels too, but no gaps in each stratum's order.
    """
    if len(longer) <= len(index) or not index.equals(pd.RangeIndex(len(index))):
        return False
    if sample.clusters is not None:
        return any(_was_renumbered_since(index, longer, stage) for stage in sample.clusters)
    return bool((sample.strata.reduce(np.maximum, sample.order) >= sample.strata.counts).any())


def _is_numbered(index: pd.Index) -> bool:
    return bool(index.dtype.kind in "iu")


@dataclass(frozen=True)
class Matcher:
    """Matches each Series of one call, and reports those whose origin is in doubt."""

    sample: Sample
    report: Report

    def __call__(self, frame: pd.DataFrame, name: str, series: pd.Series) -> pd.Series:
        """Give a value for each row: by label, unless the labels have lost their meaning."""
        if series.index.is_(frame.index):
            return series
        sample, scheme = self.sample, self.sample.scheme
        rows = sample.ilocs
        labels, drawn = frame.index[rows], scheme.row_count
        has_frame = Trait.POSITIONS in scheme.traits and sample.clusters is None
        placed = None
        if has_frame and len(series) == scheme.frame_size:
            positions = np.zeros(len(frame), dtype=np.int64)  # a blank row's value is never used
            positions[rows] = sample.position
            placed = series.iloc[positions].set_axis(frame.index)
            if series.index[sample.position].equals(labels):
                return placed
        labelled = by_label(frame, name, series)
        if not (_is_numbered(labels) and _is_numbered(series.index)):
            return labelled
        if labels.name is not None and labels.name == series.index.name:
            return labelled
        is_census = drawn == scheme.frame_size
        if has_frame and not is_census and labels.equals(pd.Index(sample.position)):
            return labelled
        looks_reset = labels.max() < drawn
        if placed is None:
            # A Series made from the renumbered sample has no label this high.
            is_foreign = looks_reset and series.index.max() >= max(drawn, sample.position.max())
            if is_foreign or _was_renumbered_since(frame.index, series.index, sample):
                self.report.add(Finding.of("unaligned-series", argument=name))
            return labelled
        if placed.iloc[rows].equals(labelled.iloc[rows]):
            return labelled
        if looks_reset and not is_census:
            self.report.add(Finding.of("unaligned-series/position", argument=name))
            return placed
        self.report.add(Finding.of("unaligned-series", argument=name))
        return labelled

    def reads_labels(self, frame: pd.DataFrame, name: str) -> None:
        """Note that a function or a mapping is applied to the index."""
        sample, index = self.sample, frame.index
        if Trait.POSITIONS in sample.scheme.traits and _is_numbered(index) and index.name is None:
            labels = sample.arrange(index.to_numpy())
            if labels.max() < sample.scheme.row_count and (labels != sample.position).any():
                self.report.add(Finding.of("unaligned-series/mapping", argument=name))
