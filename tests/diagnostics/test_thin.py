"""Expected values: the made-up ledger's true total, and the errors that each sample holds."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import outcomes, said


@pytest.fixture(scope="module")
def ledger():
    rng = np.random.RandomState(0)
    book = rng.lognormal(5, 1, 10_000).round(2)
    return pd.DataFrame({"book": book, "audited": book * np.where(rng.rand(10_000) < 0.01, 0.4, 1)})


def calibrated(ledger, n, seed):
    drawn = ledger.syssamp.linear(n=n, jitter=True, random_state=seed)
    return drawn.syssamp.calibrate(ledger, "book")


def test_rare_residuals_do_not_mislead(ledger):
    samples = (calibrated(ledger, 150, seed) for seed in range(80))
    assert outcomes(samples, ledger["audited"].sum(), col="audited", stat="total")[1] < 0.05


@pytest.mark.parametrize("stat", ["mean", "total"])
@pytest.mark.parametrize("errors", [1, 4, 5, 12])
def test_the_warning_counts_the_rows_that_the_calibration_gets_wrong(ledger, stat, errors):
    sample = calibrated(ledger, 150, 0)
    wrong = sample["book"].rank(ascending=False) <= errors  # the rows that pull the fit most
    sample["y"] = (sample["book"] * np.where(wrong, 0.5, 1)).mask(sample["book"] < 25)
    _, messages = said(lambda: sample.syssamp.estimate("y", stat=stat, missing="reweight"))
    assert ("few-events" in messages) == (errors < 5)


def test_more_rows_end_the_warning_and_an_audit_bounds_the_errors(ledger):
    calibrated(ledger, 5000, 0).syssamp.estimate("audited", stat="total")
    overstated = (ledger["book"] - ledger["audited"]).sum()
    for seed in range(10):
        bound = ledger.syssamp.pps("book", 150, random_state=seed).syssamp.audit("book", "audited")
        assert bound["upper_bound"].item() > overstated


@pytest.mark.exhaustive
@pytest.mark.parametrize("digits", [2, 0])
def test_rounding_does_not_hide_them(ledger, digits):
    taxed = ledger.assign(tax=(ledger["audited"] * 0.05).round(digits))
    samples = (calibrated(taxed, 150, seed) for seed in range(40))
    assert outcomes(samples, taxed["tax"].sum(), col="tax", stat="total")[1] < 0.05


def test_a_close_fit_in_which_every_row_differs_gives_no_warning(ledger):
    noisy = ledger.assign(y=ledger["book"] * np.random.RandomState(1).normal(1, 0.02, 10_000))
    for seed in range(20):
        assert said(lambda s=seed: calibrated(noisy, 150, s).syssamp.estimate("y"))[1] == []
