"""Turning a scheme into its design texts, and back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd

from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array
from pdsyssamp.designs.base import Scheme
from pdsyssamp.designs.calibration import Calibration
from pdsyssamp.designs.fields import Numbering, Stored
from pdsyssamp.designs.growth import Growth
from pdsyssamp.designs.registry import SCHEMES
from pdsyssamp.designs.replicate_weights import ReplicateWeights
from pdsyssamp.designs.stage import Stage
from pdsyssamp.findings import Finding, warn
from pdsyssamp.stored.text import Text, fingerprint, parse, refuse_garbled, refuse_mixed, sealed
from pdsyssamp.stored.write import Texts

_LONGEST_IN_EXCEL = 32_767  # characters


# What any design may store beside its own fields, by the attribute that holds it.
_PARTS: dict[str, type[Stored]] = {
    "growth": Growth,
    "stage": Stage,
    "calibration": Calibration,
    "replication": ReplicateWeights,
    "numbering": Numbering,
}


def _version(scheme: Scheme) -> int:
    return max(part.version for part in (scheme, *scheme.additions))


def encode(scheme: Scheme) -> Text:
    flags = scheme.flags()
    fields = scheme.fields()
    for part in (*scheme.additions, scheme.numbering):
        if part is not None:
            flags += part.flags()
            fields |= part.fields()
    return Text(_version(scheme), scheme.KIND, flags, fields)


def _numbered(scheme: Scheme) -> Scheme:
    """Number the strata of a whole draw."""
    count = len(scheme)

    def total(values: Array | None) -> Array | None:
        return None if values is None else np.full(count, values.sum())

    numbering = Numbering(
        stratum=np.arange(count),
        strata=np.full(count, count),
        allN=total(scheme.N),
        alln=np.full(count, scheme.n.sum()),
        alleligible=total(scheme.eligible),
        draw=np.full(count, fingerprint(encode(scheme).bodies())),
    )
    return replace(scheme, numbering=numbering)


def to_texts(scheme: Scheme) -> list[str]:
    """Write one text for each stratum."""
    if len(scheme) > 1 and scheme.numbering is None:
        scheme = _numbered(scheme)
    return sealed(encode(scheme).bodies())


def _missed_strata(scheme: Scheme) -> Finding | None:
    sizes = scheme.within_reach
    if sizes is None or not (missed := sizes[(scheme.n == 0) & (sizes > 0)]).size:
        return None
    remedy = scheme.reaching_every_stratum
    return Finding.of("uncovered-rows", strata=missed.size, rows=missed.sum(), remedy=remedy)


def design_column(scheme: Scheme) -> Texts:
    """Write the texts of the strata that drew rows, and warn of a sample that will not serve."""
    drawn = scheme.n > 0
    if not drawn.any():
        warn(Finding.of("uncovered-rows/empty"))
    elif not drawn.all():
        warn(_missed_strata(scheme))
    texts = np.array(to_texts(scheme), dtype=object)[drawn].tolist()
    if (longest := max(map(len, texts), default=0)) > _LONGEST_IN_EXCEL:
        remedy = scheme.SHORTER_TEXT
        if scheme.calibration and len(scheme.calibration.on) > longest / 2:
            remedy = "calibrate on fewer columns"
        warn(Finding.of("long-design", length=longest, most=_LONGEST_IN_EXCEL, remedy=remedy))
    return Texts(pd.CategoricalDtype(pd.Index(texts)), np.cumsum(drawn) - 1)


def _refuse_newer(part: str, name: str) -> NoReturn:
    raise SyssampError(
        f"This sample's design has the {part} {show(name)}, which this pdsyssamp does not "
        "know. It was saved by a later release. Upgrade pdsyssamp."
    )


def _design_of(text: Text) -> type[Scheme]:
    """Look up a sound text's design. An unknown word can only come from a later release."""
    if text.kind not in SCHEMES:
        _refuse_newer("kind", text.kind)
    design = SCHEMES[text.kind]
    for flag in text.flags:
        if not any(flag in part.FLAGS for part in (design, *_PARTS.values())):
            _refuse_newer("flag", flag)
    for field in text.fields:
        if not any(field in part.FIELDS for part in (design, *_PARTS.values())):
            _refuse_newer("field", field)
    return design


def read_texts(texts: Sequence[str]) -> tuple[Scheme, int]:
    """The scheme that some texts of one template spell, unchecked, and their version."""
    text = parse(texts)
    design = _design_of(text)
    try:
        words = {*text.flags, *text.fields}
        parts = {name: part for name, part in _PARTS.items() if words & {*part.FLAGS, *part.FIELDS}}
        scheme = design.read(text, **{name: part.read(text) for name, part in parts.items()})
    except (ValueError, OverflowError) as error:
        refuse_garbled(texts[0], f"cannot be read ({str(error)[:80]})")
    return scheme, text.version


def is_sound(scheme: Scheme, version: int) -> bool:
    """Whether some draw could have written this scheme, in this version of the format."""
    return _version(scheme) == version and scheme.is_plausible()


def from_texts(texts: Sequence[str]) -> Scheme:
    """Read the distinct, normalised texts of one sample, in the order given."""
    scheme, version = read_texts(texts)
    if len(scheme) > 1 and not (scheme.numbering and scheme.numbering.is_one_draw):
        refuse_mixed()
    if not is_sound(scheme, version):
        refuse_garbled(texts[0], "has parts or sizes that no draw can have")
    return scheme
