"""The design text: what is written is read back, and anything else is refused."""

import re
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdsyssamp import SyssampError
from pdsyssamp.designs.linear import Linear
from pdsyssamp.designs.texts import from_texts, to_texts
from tests.helpers import draw, every_design, ramp, refused, traced, version_of

FIELD = ramp(60).assign(
    r=lambda d: d["y"] // 10, c=lambda d: d["y"] % 10, size=lambda d: 1.5 ** d["y"]
)
SAMPLES = [
    FIELD.syssamp.linear(n=7, random_state=0),
    FIELD.syssamp.mrss(6, random_state=0),
    FIELD.syssamp.repeated(14, 2, random_state=0),
    FIELD.syssamp.pps("size", 9, random_state=0),
    FIELD.syssamp.grid("r", "c", 3, aligned=False, random_state=0),
    FIELD.syssamp.grid("r", "c", 3, random_state=0),
    FIELD.syssamp.linear(n=4, by="r", eligible="c > 1", random_state=0).query("r == 2"),
    FIELD.syssamp.linear(n=7, jitter=True, random_state=0),
    FIELD.syssamp.pps("size", 9, jitter=True, random_state=0),
]


def sealed(body):
    return f"{body} check={zlib.crc32(body.encode()):08x}"


@every_design
def test_texts_are_short_plain_and_hold_no_user_values(homes, design):
    for text in draw(homes, design)["syssamp_design"].unique():
        assert re.fullmatch(rf"v{version_of(design)} [a-z]+( [\w=:/.+-]+)+", text)
        assert len(text) < 200
        assert not re.search("north|east|south|district|area", text)


@given(st.lists(st.tuples(*[st.integers(1, 10**7)] * 4), min_size=1, max_size=5), st.booleans())
def test_generated_schemes_are_read_back(strata, is_sorted):
    rows, more, per, start = np.array(strata).T
    fields = {"N": rows + more, "n": rows, "k": per + start, "per": per, "start": start}
    found = from_texts(to_texts(Linear(**fields, sorted=is_sorted)))
    assert found.sorted == is_sorted
    for name, values in fields.items():
        np.testing.assert_array_equal(getattr(found, name), values)


@given(st.sampled_from(SAMPLES), st.data())
def test_a_mutated_text_gives_the_same_design_or_an_error(sample, data):
    text = sample["syssamp_design"].iloc[0]
    place, cut = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 3))
    insert = data.draw(st.text("0123456789 =:/-.eNnv\n\xa0é", max_size=3))
    changed = sample.assign(syssamp_design=text[:place] + insert + text[place + cut :])
    try:
        design = changed.syssamp.design
    except SyssampError:
        assert changed["syssamp_design"].iloc[0].split() != text.split()
    else:
        assert design == sample.syssamp.design


@pytest.mark.costly
@pytest.mark.filterwarnings("ignore::pdsyssamp.SyssampWarning")
@pytest.mark.parametrize("sample", SAMPLES)
def test_forged_texts_never_crash_or_allocate(sample):
    """With a right checksum: each part dropped, and each number replaced by a hostile one."""
    body = sample["syssamp_design"].iloc[0].rpartition(" ")[0]
    spans = [match.span() for match in re.finditer(r"(?<=[=:/])[^ :/]+", body)]
    values = ["0", "1", "999999999999", "9" * 30, "9" * 5000, "1e999", "-1", "1:2:3", "0.5", ""]
    forged = [body[:a] + value + body[b:] for a, b in spans for value in values]
    forged += [body.replace(f" {word}", "", 1) for word in body.split()[1:]]
    sample.syssamp.estimate("y")

    def is_refused(text):
        changed = sample.assign(syssamp_design=sealed(text))
        try:
            assert repr(changed.syssamp.design)
            assert changed.syssamp.estimate("y")["n"].item() == len(sample)
        except SyssampError:
            return True
        return False

    refusals, peak = traced(lambda: sum(map(is_refused, forged)))
    assert peak < 20e6
    assert refusals > len(forged) / 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sealed("v5 linear N=60 n=7 k=9 start=0"), "version 5.*Upgrade"),
        ("v5 anything at all", "version 5"),
        (sealed("v2 linear N=60 n=7 k=9 start=0"), "garbled"),
        (sealed("v1 linear jitter N=60 n=7 k=9 seed=1"), "garbled"),
        (sealed("v2 linear jitter N=60 n=7 k=9 start=0"), "garbled"),
        (sealed("v2 linear jitter N=60 n=7 k=9 start=0 seed=1"), "garbled"),
        (sealed("v2 linear drop jitter N=60 n=7 k=9 seed=1"), "garbled"),
        (sealed("v1 linear N=60 n=7 k=9 seed=1"), "garbled"),
        (sealed("v1 linear N=60 n=7 k=9"), "garbled"),
        (sealed(f"v1 linear N={10**18} n=7 k=9 start=0"), "sizes"),
        (sealed("v1 linear N=60 n=61 k=9 start=0"), "sizes"),
        (sealed("v1 cluster N=60 n=7"), "kind 'cluster'.*Upgrade"),
        (sealed("v1 linear wobbly N=60 n=7 k=9 start=0"), "flag 'wobbly'.*Upgrade"),
        (sealed("v1 linear N=60 n=7 k=9 start=0 until=age"), "field 'until'.*Upgrade"),
        (sealed("v1 linear N=60 n=7 k=9 start=0").replace("linear", "linaer"), "garbled"),
        (sealed("v1 N=60 n=7"), "no known design"),
        ("__import__('os').getcwd()", "no design"),
    ],
)
def test_refusals(text, message):
    with refused(message):
        SAMPLES[0].assign(syssamp_design=text).syssamp.estimate("y")
