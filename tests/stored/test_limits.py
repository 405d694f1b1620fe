"""Designs whose text is too long to store, or for a spreadsheet to keep."""

from tests.helpers import ramp, refused, warns


def test_too_many_replicates_are_refused_before_any_is_drawn():
    frame = ramp(1000).assign(g=lambda d: d["y"] % 4)
    with refused("replicates=1000000000 .* replicates=1000000 or less"):
        frame.syssamp.repeated(10**9, 10**9, by="g")
    with refused("1,000 strata, pass replicates=10000 or less"):
        frame.syssamp.repeated(10**5, 10**5, by="y")


def test_a_text_too_long_for_a_spreadsheet_warns():
    frame = ramp(60_000).assign(row=lambda d: d["y"] // 2, column=lambda d: d["y"] % 2)
    with warns("long-design", "32,767", "replicates") as caught:
        sample = frame.syssamp.repeated(6000, 6000, random_state=0)
    assert len(caught) == 1
    assert sample.syssamp.design.replicates == 6000
    with warns("long-design", "32,767", "pair"):
        frame.syssamp.grid("row", "column", (1, 2), aligned=False, start=([0], [1] * 30_000))
    assert len(frame.syssamp.repeated(5000, 5000)["syssamp_design"].iloc[0]) <= 32_767
