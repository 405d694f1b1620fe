"""The syntax of a design text: ``v1 linear sorted N=77 n=10 k=77/10 start=3/10 check=<crc32>``.

That is a version, a kind, flags and fields. A field lists numbers, joined by ``:`` and perhaps
over one divisor, or is a word that starts with a letter. All strata of a sample share one template,
so they are written and parsed together. The checksum shows that nobody has edited a text.
What the words mean is up to the designs.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple, NoReturn

import numpy as np

from pdsyssamp.core.errors import SyssampError, show
from pdsyssamp.core.segments import Array
from pdsyssamp.stored.columns import DESIGN, RESTORE

VERSION = 4  # the newest that is read
_NUMBER = r"(?<=[=:/])\d[\d.e+-]*"  # in a template, each has become "#"
_CHECK = " check={:08x}"
_LENGTH = len(_CHECK.format(0))


def fingerprint(bodies: Sequence[str]) -> int:
    """One number for all the strata of a draw, which tells them from those of any other."""
    return zlib.crc32("".join(bodies).encode())


def sealed(bodies: Sequence[str]) -> list[str]:
    """Add each text's checksum."""
    checks = map(zlib.crc32, map(str.encode, bodies))
    return list(map(("{}" + _CHECK).format, bodies, checks))


def unsealed(texts: Sequence[str]) -> list[str]:
    """Cut off what stands in the checksum's place."""
    return list(map(itemgetter(slice(-_LENGTH)), texts))


class Field(NamedTuple):
    """A row of numbers for each stratum. Parsed ones are still strings of digits."""

    numbers: Array
    divisor: Array | None = None


@dataclass(frozen=True)
class Text:
    """The words of all the texts of one sample."""

    version: int
    kind: str
    flags: tuple[str, ...]
    fields: dict[str, Field | str]  # a string is the same in every stratum

    def bodies(self) -> list[str]:
        """Write each stratum's text, without its checksum."""
        words, values = [f"v{self.version}", self.kind, *self.flags], []
        for name, field in self.fields.items():
            if isinstance(field, str):
                words.append(f"{name}={field}")
                continue
            values += field.numbers.T.tolist()
            words.append(f"{name}=" + ":".join(["{}"] * field.numbers.shape[1]))
            if field.divisor is not None:
                values.append(field.divisor.tolist())
                words[-1] += "/{}"
        return list(map(" ".join(words).format, *values))


def refuse_garbled(text: object, why: str) -> NoReturn:
    raise SyssampError(f"{DESIGN} is garbled: {show(text)} {why}. {RESTORE}")


def refuse_mixed() -> NoReturn:
    raise SyssampError(
        f"{DESIGN} shows rows of different samples, as after concatenating them with pd.concat. "
        "Join samples of different frames, such as one for each week, with pdsyssamp.concat(), and "
        "keep its syssamp_part. To draw more rows from one frame, use extend()."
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
        refuse_garbled(next(text for text in texts if not text.isascii()), "is no design")
    bodies = unsealed(texts)
    if (expected := sealed(bodies)) != list(texts):
        bad = next(text for text, good in zip(texts, expected, strict=True) if text != good)
        refuse_garbled(bad, "was edited or cut short, or is no design")
    return bodies


def _fill(template: str, numbers: Array) -> Text:
    """Put the strata's numbers in the places that their template has for them."""
    opening = re.match(r"v([1-9]) ([a-z_]+)(?: |$)", template)
    if opening is None:
        raise ValueError("names no known design")
    flags, used = [], 0
    fields: dict[str, Field | str] = {}
    for word in template[opening.end() :].split():
        name, is_field, shape = word.partition("=")
        own = numbers[:, used : used + word.count("#")]
        used += own.shape[1]
        if name in fields or not name.isidentifier():
            raise ValueError(f"has an unknown or repeated part {show(name)}")
        if not is_field:
            flags.append(name)
        elif not re.fullmatch("#(:#)*(/#)?", shape):
            fields[name] = shape
        else:
            fields[name] = Field(own[:, :-1], own[:, -1]) if "/" in shape else Field(own)
    return Text(int(opening[1]), opening[2], tuple(flags), fields)


def templates(texts: Sequence[str]) -> list[str]:
    """Each text without its numbers and its checksum. Those that agree can be parsed together."""
    return re.sub(_NUMBER, "#", "\n".join(unsealed(texts))).split("\n")


def parse(texts: Sequence[str]) -> Text:
    """Parse the distinct, normalised texts of one sample, in the order given."""
    lines = "\n".join(_verified(texts))
    template, *others = set(re.sub(_NUMBER, "#", lines).split("\n"))
    if others:
        refuse_mixed()
    try:
        numbers = np.array(re.findall(_NUMBER, lines), dtype=object).reshape(len(texts), -1)
        return _fill(template, numbers)
    except (ValueError, IndexError) as error:
        refuse_garbled(texts[0], f"cannot be read ({str(error)[:80]})")
