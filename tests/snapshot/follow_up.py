"""The snapshot of what is built on a draw: stages, waves, calibration, contrasts and replicates.

Run only when a result is meant to change: python -m tests.snapshot.follow_up
The rows and texts of a case may never change, since a seed draws the same rows in every release.
"""

import json
import zlib
from pathlib import Path

import numpy as np

from tests.snapshot.record import attempt, frame

FILE = Path(__file__).with_name("follow_up.json")


def _two_stages(first, **second):
    def draw(rows, seed):
        listing = rows.assign(village=np.sqrt(rows.index * 4.0 + 9).astype(int))
        villages = listing.groupby("village", as_index=False).agg(land=("x", "sum"))
        drawn = first(villages.assign(east=villages["village"] > 20).syssamp, seed)
        return drawn.merge(listing).syssamp.subsample(**second, random_state=seed)

    return draw


def _drawn(method, *arguments, **options):
    return lambda rows, seed: getattr(rows.syssamp, method)(
        *arguments, **options, random_state=seed
    )


def _extended(first, n, **options):
    return lambda rows, seed: first(rows, seed).syssamp.extend(
        rows, n, **options, random_state=seed
    )


def _calibrated(first, on, **options):
    return lambda rows, seed: first(rows, seed).syssamp.calibrate(rows, on, **options)


_LINEAR = _drawn("linear", n=60)
_STRATA = _drawn("linear", k=5.5, by="ok")
_STAGES = _two_stages(lambda villages, seed: villages.linear(n=16, random_state=seed), n=5)
SAMPLES = {
    "linear": _LINEAR,
    "strata": _STRATA,
    "circular": _drawn("circular", 30, by="ok"),
    "repeated": _drawn("repeated", 60),
    "grid": _drawn("grid", "r", "c", (2, 3)),
    "pps": _drawn("pps", "x", 60),
    "jitter": _drawn("linear", n=60, jitter=True),
    "jitter, strata": _drawn("linear", k=5.5, by="ok", jitter=True),
    "jitter, pps": _drawn("pps", "x", 60, jitter=True),
    "spread": _drawn("linear", n=60, spread=["r", "x"]),
    "spread, pps": _drawn("pps", "x", 30, by="ok", spread=["r", "c"]),
    "waves": _extended(_LINEAR, 25),
    "waves, strata": _extended(_STRATA, 9, by="ok", order_by="x"),
    "waves, repeated": _extended(_drawn("repeated", 40), 30, spread=["r", "c"]),
    "stages": _STAGES,
    "stages, pps": _two_stages(
        lambda villages, seed: villages.pps("land", 22, random_state=seed), k=2.5, order_by="x"
    ),
    "stages, whole": _two_stages(
        lambda villages, seed: villages.linear(n=6, by="east", random_state=seed)
    ),
    "declared clusters": lambda rows, seed: rows[seed::3].syssamp.declare(
        90, weight="w", cluster="r"
    ),
    "raked": _calibrated(_LINEAR, ["x", "ok"]),
    "raked, bounds": _calibrated(_STRATA, [["ok"], "x"], bounds=(0.3, 4)),
    "regression": _calibrated(_drawn("mrss", 59), "x", method="linear"),
    "raked, repeated": _calibrated(_drawn("repeated", 60), "ok"),
    "raked, waves": _calibrated(_extended(_LINEAR, 25), "x"),
    "raked, stages": _calibrated(_STAGES, "ok"),
}


def _mean_and_total(rows, weights):
    return [rows["y"] @ weights / weights.sum(), rows["y"] @ weights]


QUESTIONS = {
    "mean": lambda s: s.estimate("y"),
    "share": lambda s: s.estimate("high"),
    "means by": lambda s: s.estimate("y", by="odd"),
    "totals by, srs": lambda s: s.estimate("y", "srs", stat="total", by="odd"),
    "totals by, cochran": lambda s: s.estimate("y", "cochran", stat="total", by="odd"),
    "totals by, groups": lambda s: s.estimate("y", "interpenetrating", stat="total", by="odd"),
    "categories": lambda s: s.estimate("g", stat="proportion"),
    "categories by": lambda s: s.estimate("g", stat="proportion", by="odd"),
    "ratio": lambda s: s.estimate("y", stat="ratio", denominator="x"),
    "median": lambda s: s.estimate("y", stat="median"),
    "reweighted": lambda s: s.estimate("gappy", stat="total", missing="reweight"),
    "reweighted by": lambda s: s.estimate("gappy", by="odd", missing="reweight"),
    "contrast": lambda s: s.contrast("y", "odd"),
    "contrast of shares": lambda s: s.contrast("high", "odd"),
    "contrast of totals, srs": lambda s: s.contrast("y", "odd", stat="total", variance="srs"),
    "replicates": lambda s: s.estimate_with(_mean_and_total, replicates=20),
    "audit": lambda s: s.audit("x", "audited"),
}


def _weighted_sums(table):
    """One sum for the estimates, one for the standard errors, and one for the other numbers."""
    if table is None:
        return None
    numbers = table.select_dtypes("number").fillna(-1)
    parts = [numbers.filter(items=[name]) for name in ("estimate", "se")]
    parts.append(numbers.drop(columns=["estimate", "se"], errors="ignore"))
    flat = [np.ravel(part) for part in parts]
    return [float(f"{each @ np.sqrt(1 + np.arange(len(each))):.10g}") for each in flat]


def summary(name, seeds=3):
    rows = frame()
    rows = rows.assign(odd=rows.index % 7 < 3, high=rows["y"] > 30)
    rows["audited"] = rows["x"] * np.where(rows.index % 11, 1, 0.4)
    samples = [attempt(lambda seed=seed: SAMPLES[name](rows, seed))[0] for seed in range(seeds)]
    # A calibration's text holds sums whose last digits depend on the machine.
    stored = "".join(
        sample.filter(regex="syssamp_(?!design)" if "syssamp_base_weight" in sample else "syssamp_")
        .round(5)
        .to_csv(lineterminator="\n")
        for sample in samples
    )
    answers = {
        question: _weighted_sums(attempt(lambda ask=ask: ask(samples[0].syssamp))[0])
        for question, ask in QUESTIONS.items()
    }
    return {"rows": zlib.crc32(stored.encode()), **answers}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(summary(name))}" for name in SAMPLES)
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
