"""From findings to warnings. Expected counts are those of the frames that the tests make."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from pdsyssamp import MissingDataWarning, SyssampWarning
from tests.helpers import heard, said, warns


@pytest.fixture
def sample():
    """In its 300 rows, a has 1 blank and b has 103."""
    rng = np.random.RandomState(0)
    rows = pd.DataFrame(rng.rand(3000, 3), columns=list("abc")).syssamp.linear(10, start=0)
    place = rng.permutation(300)
    return rows.assign(
        a=rows["a"].mask(place < 1), b=rows["b"].mask(place < 103), rare=place // 297
    )


def test_each_column_has_its_own_figures(sample):
    _, (warning,) = heard(lambda: sample.syssamp.estimate(["a", "b", "c"], stat="total"))
    assert (warning.code, warning.columns) == ("rows-left-out", ("a", "b"))
    of_a, _, of_b = str(warning).partition("'b'")
    assert " 1 row" in of_a
    assert " 103 rows" in of_b


def test_further_columns_are_named_without_figures(sample):
    many = sample.assign(**{f"b{i}": sample["b"].mask(np.arange(300) < i) for i in range(8)})
    labels = [f"b{i}" for i in range(8)]
    _, (warning,) = heard(lambda: many.syssamp.estimate(labels, stat="total"))
    assert warning.columns == tuple(labels)
    assert len(str(warning).split()) < 60


def test_columns_with_the_same_figures_share_a_clause(sample):
    _, (warning,) = heard(lambda: sample.eval("d = b").syssamp.estimate(["b", "d"], stat="total"))
    assert (str(warning).count("103"), warning.columns) == (1, ("b", "d"))


def test_rows_that_a_filter_removed_are_not_just_called_blank(sample):
    with warns("blank-run", "100 ", "where="):
        sample.head(200).syssamp.estimate("c", missing="reweight")


def test_the_blanks_of_a_denominator_or_a_term_are_not_put_down_to_the_outcome(sample):
    with warns("blank-run") as caught:
        sample.assign(b=(sample["c"] ** 2).mask(sample.index > 2000)).syssamp.regress("c ~ b")
    assert caught[0].message.columns == ("b",)
    with pytest.raises(ValueError, match="'b' has no value in 103 rows"):
        sample.syssamp.estimate("c", stat="ratio", denominator="b", missing="raise")


def test_groups_are_named_without_tuples(sample):
    keys = sample.assign(x=np.where(sample.index == 0, "lone", "rest"), y=2020)
    with warns("no-interval", "'lone, 2020'"):
        keys.syssamp.estimate("c", by=["x", "y"])


def test_a_group_is_named_once_for_all_its_quantiles(sample):
    keys = sample.assign(x=np.repeat(["tiny", "small", "large"], [8, 60, 232]))
    with warns("few-events", "2 groups ('small', 'tiny')") as caught:
        keys.syssamp.estimate("c", stat="quantile", q=[0.8, 0.97], by="x")
    assert str(caught[0].message).count("'tiny'") == 1


def test_a_contrast_names_the_group_in_doubt_even_if_it_is_the_reference(sample):
    keys = sample.assign(x=np.where(sample.index == 0, "lone", "rest"))
    with warns("no-interval", "'lone'"):
        keys.syssamp.contrast("c", "x", reference="lone")


@pytest.mark.parametrize("rule", [{"message": "rows-left-out"}, {"category": MissingDataWarning}])
def test_one_warning_can_be_silenced_and_the_other_stays(sample, rule):
    def work():
        warnings.filterwarnings("ignore", **rule)
        return sample.assign(rare=sample["rare"] * 7).syssamp.estimate(["b", "rare"], stat="total")

    assert said(work)[1] == ["few-events"]


def test_a_warning_keeps_its_code_in_another_process(sample):
    _, (warning,) = heard(lambda: sample.syssamp.estimate("b", stat="total"))
    back = pickle.loads(pickle.dumps(warning))
    assert isinstance(back, SyssampWarning)
    assert (back.code, back.columns, str(back)) == (warning.code, ("b",), str(warning))
