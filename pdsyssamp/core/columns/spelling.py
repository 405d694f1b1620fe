"""Storing a label as text, and finding its column again after a trip through a file."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import pandas as pd


def as_text(label: Hashable) -> str:
    """A label or a level as a file would give it back."""
    if isinstance(label, tuple):
        return ",".join(map(as_text, label))
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    return str(label).strip().removesuffix(" 00:00:00")


def labels_spelt(frame: pd.DataFrame, texts: Sequence[str]) -> list[Hashable]:
    """The labels of the columns or index levels that a design stores as these texts, or None."""
    labels = [x for x in (*frame.columns.tolist(), *frame.index.names) if x is not None][::-1]
    # One part of a nested header names a column whose other parts are empty.
    exact = {as_text(label).rstrip(","): label for label in labels}
    # Databases change case. A checksum then verifies the match.
    folded = {as_text(label).rstrip(",").casefold(): label for label in labels}
    return [exact.get(x.rstrip(","), folded.get(x.rstrip(",").casefold())) for x in texts]


def label_spelt(frame: pd.DataFrame, text: str) -> Hashable:
    return labels_spelt(frame, [text])[0]
