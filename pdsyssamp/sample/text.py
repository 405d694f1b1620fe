"""The text form of a design: ``v1 linear N=50 n=5 k=10 start=2 check=<crc32>``.

All strata of a sample share one template, so they are written and parsed together.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import NoReturn

import numpy as np

from pdsyssamp.arguments import LARGEST
from pdsyssamp.errors import SyssampError, show
from pdsyssamp.sample.record import DESIGN, RESTORE, Record
from pdsyssamp.segments import Array

VERSION = 1

_NEEDS = {
    "linear": {"N", "n", "k", "start"},
    "circular": {"N", "n", "k", "start"},
    "mrss": {"N", "n", "k", "start", "anchor"},
    "repeated": {"N", "n", "k", "start", "replicates"},
    "pps": {"N", "n", "k", "start", "slots", "expected", "f"},
    "grid": {"N", "n", "k", "lattice", "blocks"},
    "declared": {"n"},
}
_FLAGS: dict[str, set[str]] = {
    "sorted": set(),
    "drop": {"N", "k", "start"},
    "trim": {"N", "k"},
    "refill": {"N", "k", "eligible", "refilled"},
    "unaligned": {"blocks"},
    "slotted": {"slots"},
}
_FIELDS = (
    *("N", "n", "k", "start", "anchor", "replicates", "eligible", "slots", "expected", "f"),
    *(
        "refilled",
        "lattice",
        "blocks",
        "seed",
        "stratum",
        "strata",
        "allN",
        "alln",
        "alleligible",
        "draw",
    ),
)
_LISTS = {"grid": {"k", "start", "lattice", "blocks"}, "repeated": {"start"}}
_SHARED = ("strata", "allN", "alln", "alleligible", "draw")
_NUMBER = r"(?<=[=:/])\d[\d.e+-]*"
_CHECK = " check={:08x}"
_CHECK_LENGTH = len(_CHECK.format(0))


def _sealed(bodies: list[str]) -> list[str]:
    checks = map(zlib.crc32, map(str.encode, bodies))
    return list(map(("{}" + _CHECK).format, bodies, checks))


def _bodies(record: Record) -> list[str]:
    per = record.get("per", 1)
    fractional = bool((per != 1).any())
    words = [f"v{VERSION}", record.kind, *(flag for flag in _FLAGS if flag in record.flags)]
    values = []
    for name in filter(record.fields.__contains__, _FIELDS):
        parts = record[name].reshape(len(record), -1).T.tolist()
        word = f"{name}=" + ":".join(["{}"] * len(parts))
        if fractional and name in ("k", "start"):
            word += "/{}"
            parts.append(per.tolist())
        words.append(word)
        values += parts
    return list(map(" ".join(words).format, *values))


def to_texts(record: Record) -> list[str]:
    """Write one text for each stratum of a whole draw."""
    count = len(record)
    if count > 1:
        shared = {f"all{x}": record[x].sum() for x in ("N", "n", "eligible") if x in record.fields}
        shared["strata"] = count
        # A fingerprint of the whole draw tells its strata from those of any other.
        shared["draw"] = zlib.crc32("".join(_bodies(record)).encode())
        filled = {name: np.full(count, value) for name, value in shared.items()}
        record = record.plus(stratum=np.arange(count), **filled)
    return _sealed(_bodies(record))


def _garbled(text: object, why: str) -> NoReturn:
    raise SyssampError(f"{DESIGN} is garbled: {show(text)} {why}. {RESTORE}")


def _mixed() -> NoReturn:
    raise SyssampError(
        f"{DESIGN} shows rows of different samples, as after concatenating two. Estimate from "
        "each on its own, or draw them in one call: by= for strata, repeated() for several starts."
    )


def normalise(texts: Iterable[object]) -> list[str]:
    """Undo the stray spaces that files add."""
    return list(map(" ".join, map(str.split, map(str, texts))))


def _verified(texts: Sequence[str]) -> list[str]:
    """Check each text's version and checksum, and return it without the checksum."""
    lines = "\n".join(texts)
    for version in set(re.findall(r"^v(\d{1,9}) ", lines, flags=re.MULTILINE | re.ASCII)):
        if int(version) > VERSION:
            raise SyssampError(
                f"This sample was saved in format version {int(version)}, and this pdsyssamp "
                f"reads up to version {VERSION}. Upgrade pdsyssamp."
            )
    if not lines.isascii():
        _garbled(next(text for text in texts if not text.isascii()), "is no design")
    bodies = list(map(itemgetter(slice(-_CHECK_LENGTH)), texts))
    sealed = _sealed(bodies)
    if sealed != list(texts):
        bad = next(text for text, good in zip(texts, sealed, strict=True) if text != good)
        _garbled(bad, "was edited or cut short, or is no design")
    return bodies


def _refuse_newer(template: str) -> None:
    """Refuse a sound text with a word that only a later release can have written."""
    version, *words = template.split(" ")
    if version != f"v{VERSION}":
        return
    for place, word in enumerate(words):
        name, is_field, _ = word.partition("=")
        if name.isidentifier() and not (name in _NEEDS or name in _FLAGS or name in _FIELDS):
            part = "field" if is_field else "flag" if place else "kind"
            raise SyssampError(
                f"This sample's design has the {part} {show(name)}, which this pdsyssamp does not "
                "know. It was saved by a later release. Upgrade pdsyssamp."
            )


def _read_fields(kind: str, words: list[str], numbers: Array) -> dict[str, Array]:
    fields, used = {}, 0
    for word in words:
        name, _, shape = word.partition("=")
        if name not in _FIELDS or name in fields or not re.fullmatch("#(:#)*(/#)?", shape):
            raise ValueError(f"has an unknown or repeated part {show(name)}")
        is_float = name in ("expected", "f") or (kind == "pps" and name in ("k", "start"))
        block = numbers[:, used : used + shape.count("#")].astype(float if is_float else np.int64)
        used += block.shape[1]
        if "/" in shape:
            fields["per"], block = block[:, -1], block[:, :-1]
        if name not in _LISTS.get(kind, ()):
            block = block.reshape(len(block))
        fields[name] = block
    return fields


def _is_complete(record: Record) -> bool:
    """Whether a record has every part that its other parts call for."""
    needs = set()
    if record.kind == "grid":
        pairs = ["k", "blocks", "lattice"]
        if "unaligned" not in record or ("seed" in record and "start" in record):
            pairs.append("start")
        if not all(name in record and record[name].shape == (1, 2) for name in pairs):
            return False
        return "seed" in record or "start" in record
    if "N" not in record:
        needs.add("f")
    if "stratum" in record:
        needs |= {"strata", "alln", "draw"}
        needs |= {f"all{name}" for name in ("N", "eligible") if name in record}
    needs = needs.union(*(_FLAGS[flag] for flag in record.flags))
    return needs <= set(record.fields)


def _is_plausible(record: Record) -> bool:
    """Whether some draw could have written these numbers."""
    rows, strata = record["n"], record.get("strata", 1)
    size = record.get("N", LARGEST)
    slots = record.get("slots", rows)
    rules = [
        (rows >= 1) & (rows <= size) & (size <= LARGEST) & (slots <= size),
        (slots >= rows) | ("slotted" in record),
        (record.get("stratum", 0) < strata) & (strata <= record.get("allN", LARGEST)),
        (rows <= record.get("alln", LARGEST)) & (record.get("allN", size) <= LARGEST),
        (record.get("f", 0) <= 1)
        & (record.get("expected", 0) <= size)
        & (record.get("per", 1) >= 1),
        (record.get("replicates", 2) >= 2) & (record.get("replicates", 2) <= LARGEST),
        np.isfinite(record.get("k", 1)) & (record.get("k", 1) > 0),
    ]
    if record.kind == "grid":
        pairs = np.stack([record[name].reshape(2) for name in ("k", "blocks", "lattice")])
        rules += [pairs >= 1, pairs <= pairs[2], pairs[2] <= 100 * size + 1000]
    return all(rule.all() for rule in rules)


def from_texts(texts: Sequence[str]) -> Record:
    """Parse the distinct, normalised texts of one sample, in the order given."""
    bodies = _verified(texts)
    lines = "\n".join(bodies)
    templates = set(re.sub(_NUMBER, "#", lines).split("\n"))
    for template in sorted(templates):
        _refuse_newer(template)
    if len(templates) > 1:
        _mixed()
    try:
        version, kind, *words = templates.pop().split(" ")
        if version != f"v{VERSION}" or kind not in _NEEDS:
            raise ValueError("names no known design")
        numbers = np.array(re.findall(_NUMBER, lines), dtype=object).reshape(len(texts), -1)
        fields = _read_fields(kind, [word for word in words if word not in _FLAGS], numbers)
        record = Record(kind, fields, frozenset(words) & frozenset(_FLAGS))
        if not _NEEDS[kind] <= set(fields):
            raise ValueError("lacks a part")
    except (ValueError, OverflowError) as error:
        _garbled(texts[0], f"cannot be read ({str(error)[:80]})")
    if len(record) > 1 and (
        len(np.unique(record.get("stratum", 0))) < len(record)
        or any((record[name] != record[name][0]).any() for name in _SHARED if name in record)
    ):
        _mixed()
    if not (_is_complete(record) and _is_plausible(record)):
        _garbled(texts[0], "has parts or sizes that no draw can have")
    return record
