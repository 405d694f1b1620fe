"""The catalogue: its codes, the length and the advice of its texts, and its page in the manual."""

import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdsyssamp
from pdsyssamp import explain
from pdsyssamp.findings import Cells, Finding, Situation, sentences
from pdsyssamp.findings.catalogue import CATALOGUE
from tests.helpers import refused

ROOT = Path(__file__).parents[2]
SIGNS = [f"{code}/{case}".rstrip("/") for code, each in CATALOGUE.items() for case in each.texts]
LISTS = ["labels", "new", "gone", "old", "keys", "levels", "names", "terms", "values", "checks"]
# The figures that are words, each as long as it gets. All others are numbers.
WORDS = {
    "remedy": "n= and refill=True",
    "source": "the totals imply",
    "each": " in each stratum",
    "noun": "cluster",
    "why": "needs all the frame's rows",
    "shares": "10%, 10%, 10%, 20%, 20% and 30%",
}


def example(sign, column="y", situation=Situation.ANY, groups=0):
    text = CATALOGUE[sign.partition("/")[0]].texts[sign.partition("/")[2]]
    figures = dict.fromkeys(set(re.findall(r"{(\w+)", str(text))), 7)
    figures |= dict.fromkeys(LISTS, ("a",)) | WORDS
    for common in ("column", "columns", "complete", "unit"):
        figures.pop(common, None)
    cells = Cells([pd.Index(range(groups))], np.ones((1, groups), bool)) if groups else None
    return Finding(sign, (column,), figures, cells, situation)


def words(*findings):
    """The length of a warning with its code, apart from labels."""
    text = re.sub(r"'[a-z]'|\([\d', ]+( and more)?\)", "", sentences(*findings))
    return 1 + len(re.findall(r"\S*\w\S*", text))


def test_the_median_warning_has_at_most_30_words():
    assert np.median([words(example(sign)) for sign in SIGNS]) <= 30


@pytest.mark.parametrize("situation", [Situation.ANY, *Situation, *(~each for each in Situation)])
def test_no_warning_has_over_50_words(situation):
    """Also where it is about many columns, and for an estimate, many groups."""
    for sign in SIGNS:
        groups = 9 * (CATALOGUE[sign.partition("/")[0]].category is pdsyssamp.SmallSampleWarning)
        many = [example(sign, column, situation, groups) for column in "uvwxyz"]
        assert max(words(*many[:count]) for count in (1, 2, 6)) <= 50, sentences(*many)


def test_no_text_uses_our_own_terms():
    for sign in SIGNS:
        assert not re.search(r"(?<!missing=')domain|on end", sentences(example(sign))), sign


@pytest.mark.parametrize("situation", [Situation.CLOSED, Situation.CLOSED | Situation.GROUPS])
def test_a_sample_that_was_made_elsewhere_is_never_told_to_draw(situation):
    of_draws = ("period", "uncovered-rows", "unmatched-columns", "pilot-blanks", "pooled")
    for sign in SIGNS:
        if not sign.startswith(of_draws):
            text = sentences(example(sign, situation=situation))
            assert not re.search(r"Draw\b|(or|,) draw\b|audit\(|linear\(", text), text


def test_a_guided_sample_is_never_told_to_audit():
    assert "audit(" in sentences(example("only-zeros", situation=Situation.BY_SIZE))
    assert not any("audit(" in sentences(example(x, situation=Situation.GUIDED)) for x in SIGNS)


def test_a_filter_for_one_code_matches_no_other():
    assert all(re.fullmatch(r"[a-z]+(-[a-z]+)*", code) for code in CATALOGUE)
    assert not [(a, b) for a in CATALOGUE for b in CATALOGUE if a != b and a.startswith(b)]


def test_the_package_raises_every_text_and_no_other():
    files = [path for path in (ROOT / "pdsyssamp").rglob("*.py") if "catalogue" not in path.parts]
    source = "".join(path.read_text("utf-8") for path in files)
    named = re.findall(rf'"((?:{"|".join(CATALOGUE)})(?:/[a-z-]+)?)"', source)
    named += re.findall(r'Finding(?:\.of)?\(\s*"([a-z/-]+)"', source)
    assert set(named) == set(SIGNS)


def test_every_code_has_a_test_of_its_advice():
    source = "".join(path.read_text("utf-8") for path in Path(__file__).parent.glob("test_*.py"))
    assert [x for x in CATALOGUE if f"def test_{x.replace('-', '_')}(" not in source] == []


def test_the_manuals_page_is_what_the_catalogue_gives():
    script = runpy.run_path(str(ROOT / "docs/write_warnings.py"))
    page = script["PAGE"].read_text("utf-8")
    assert page == script["page"](), "Run: python docs/write_warnings.py"
    for code in CATALOGUE:
        assert f"### {code}\n\n{explain(code).partition(': ')[2]}\n" in page


def test_explain_shows_as_text_at_the_prompt():
    story = explain("period")
    assert isinstance(story, str)
    assert repr(story) == story
    assert story.startswith("period (PeriodWarning): ")


@pytest.mark.parametrize("code", ["few_events", "Few-Events:"])
def test_a_misspelt_code(code):
    with refused("Did you mean 'few-events'"):
        explain(code)
