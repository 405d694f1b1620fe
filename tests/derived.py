"""Samples that are made from a sample, on the `homes` fixture."""

from tests.helpers import each_of


def streets(homes):
    listing = homes.assign(street=homes["id"] // 12)
    return listing.groupby("street", as_index=False).agg(
        length=("id", "size"), land=("area", "sum"), side=("row", lambda r: r.min() < 10)
    ), listing


def _two_stages(homes, first, **second):
    frame, listing = streets(homes)
    return first(frame.syssamp).merge(listing).syssamp.subsample(**second, random_state=3)


def _by_size(homes):
    return _two_stages(homes, lambda f: f.pps("land", 16, random_state=3), n=5, order_by="area")


def _extended(homes):
    first = homes.syssamp.linear(n=15, by="district", order_by="area", random_state=3)
    return first.syssamp.extend(homes, 8, by="district", random_state=3)


def _declared(homes):
    rows = streets(homes)[1].query("street % 3 == 0 and id % 2 == 0")
    return rows.syssamp.declare(51, weight=6, cluster="street")


DERIVED = {
    "extended": _extended,
    "two_stages": _by_size,
    "two_stages_k": lambda homes: _two_stages(
        homes, lambda f: f.linear(n=9, by="side", random_state=3), k=2.5
    ),
    "declared_clusters": _declared,
    "raked": lambda homes: homes.syssamp.linear(n=70, random_state=3).syssamp.calibrate(
        homes, ["column", ["district", "owned"]], bounds=(0.2, 5)
    ),
    "calibrated_waves": lambda homes: _extended(homes).syssamp.calibrate(
        totals={"column": 8700}, method="linear"
    ),
    "calibrated_clusters": lambda homes: _by_size(homes).syssamp.calibrate(homes, "district"),
}
every_derived = each_of("name", DERIVED)
