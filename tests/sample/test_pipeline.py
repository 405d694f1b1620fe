"""What each pandas operation and file format does to a sample."""

import io
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, draw, every_design, refused, warns


def results(sample):
    found = [sample.syssamp.estimate("rent", stat=stat) for stat in ("mean", "total")]
    return pd.concat([*found, sample.syssamp.estimate("owned", by="district")])


def answers(sample):
    return pd.DataFrame({"id": sample["id"].to_numpy()[::-1], "answer": 1})


HARMLESS = {
    "sort": lambda s: s.sort_values("rent"),
    "shuffle": lambda s: s.sample(frac=1, random_state=0),
    "reset_index": lambda s: s.reset_index(),
    "set_index": lambda s: s.set_index("district"),
    "design_as_index": lambda s: s.set_index(["syssamp_design", "syssamp_order"]),
    "assign": lambda s: s.assign(more=1),
    "rename": lambda s: s.rename(columns={"area": "a", "row": "b", "occupied": "c"}),
    "capitals": lambda s: s.rename(columns={c: c.upper() for c in s if "syssamp" in c}),
    "merge": lambda s: answers(s).merge(s, on="id"),
    "join": lambda s: s.join(answers(s).set_index("id"), on="id"),
    "concat_columns": lambda s: pd.concat([s, s["id"].rename("again")], axis=1),
    "split_and_concat": lambda s: pd.concat([s.iloc[20:], s.iloc[:20]]),
    "nullable": lambda s: s.convert_dtypes(),
    "arrow": lambda s: s.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda s: s.astype(object),
}


def through(write, read, buffer=io.BytesIO):
    def trip(sample):
        file = buffer()
        write(sample, file)
        file.seek(0)
        return read(file)

    return trip


def sql(sample):
    with closing(sqlite3.connect(":memory:")) as database:
        sample.to_sql("sample", database, index=False)
        return pd.read_sql("select * from sample", database)


def untidy_csv(sample):
    """As a spreadsheet saves it: short floats, TRUE, stray spaces and blank rows."""
    stored = sample.filter(like="syssamp_").drop(columns="syssamp_design")
    floats = sample.astype(dict.fromkeys(stored.select_dtypes("integer"), float))
    header, *lines = floats.to_csv(index=False, float_format="%#.10g").splitlines()
    blank = "," * header.count(",")
    lines = [line.replace("v1 ", "  v1  ").replace("True", "TRUE") + " " for line in lines]
    text = "\n".join(
        [header.replace("syssamp_w", " syssamp_w"), *lines[:5], blank, *lines[5:], blank]
    )
    return pd.read_csv(io.StringIO(text))


FILES = {
    "csv": through(pd.DataFrame.to_csv, pd.read_csv),
    "csv_european": through(
        lambda s, f: s.to_csv(f, sep=";", decimal=","),
        lambda f: pd.read_csv(f, sep=";", decimal=","),
    ),
    "csv_untidy": untidy_csv,
    "parquet": through(pd.DataFrame.to_parquet, pd.read_parquet),
    "parquet_arrow": through(
        pd.DataFrame.to_parquet, lambda f: pd.read_parquet(f, dtype_backend="pyarrow")
    ),
    "excel": through(pd.DataFrame.to_excel, pd.read_excel),
    "json": through(lambda s, f: s.to_json(f, orient="records"), pd.read_json, io.StringIO),
    "pickle": through(pd.DataFrame.to_pickle, pd.read_pickle),
    "sql": sql,
}


@pytest.mark.costly
@every_design
def test_harmless_operations_and_files(homes, design):
    sample = draw(homes, design)
    expected = results(sample)
    for name, operation in {**HARMLESS, **FILES}.items():
        changed = operation(sample)
        assert changed.syssamp.design == sample.syssamp.design, name
        assert_same(results(changed), expected, rtol=1e-7)


@pytest.mark.costly
@every_design
@pytest.mark.parametrize("query", ["owned", "district == 'east'", "150 < id - 1000 < 400"])
def test_a_filter_is_a_domain(homes, design, query):
    sample = draw(homes, design).eval(f"inside = {query}")
    for stat, more in [
        ("mean", {}),
        ("total", {}),
        ("count", {}),
        ("ratio", {"denominator": "area"}),
    ]:
        options = {"stat": stat, "missing": "domain", **more}
        filtered = sample.query(query).syssamp.estimate("rent", **options)
        assert_same(filtered, sample.syssamp.estimate("rent", where=query, **options))
        assert_same(filtered, sample.syssamp.estimate("rent", by="inside", **options).loc[True])


def test_a_merge_that_loses_rows_never_gives_a_short_total_silently(homes):
    sample = draw(homes, "linear_strata")
    for kept in (sample.iloc[::2], sample.query("district != 'east'")):
        merged = sample.merge(answers(kept), on="id")
        with warns("rows-left-out", f"{70 - len(kept)} drawn rows") as caught:
            merged.syssamp.estimate("answer", stat="total")
        assert caught[0].filename == __file__
        with refused("lacks"):
            merged.syssamp.estimate("answer", missing="raise")


@every_design
def test_duplicates_foreign_rows_and_second_samples_are_refused(homes, design):
    sample = draw(homes, design)
    with refused("duplicate rows.*one_to_one"):
        sample.merge(pd.concat([answers(sample), answers(sample).head(1)])).syssamp.estimate("rent")
    with refused("not drawn.*how='left'"):
        sample.merge(answers(homes), how="outer").syssamp.estimate("rent")
    for other in (draw(homes, design, seed=4), homes.syssamp.linear(11)):
        with refused("concatenating"):
            pd.concat([sample, other]).syssamp.estimate("rent")
    with refused("drop\\(columns=\\['syssamp_weight'"):
        sample.syssamp.linear(2)


def test_strata_of_two_draws_do_not_pass_for_one(homes):
    first, second = (draw(homes, "linear_strata", seed) for seed in (1, 2))
    with refused("different samples"):
        pd.concat(
            [first.query("district == 'east'"), second.query("district != 'east'")]
        ).syssamp.validate()


@pytest.mark.costly
@every_design
def test_each_design_column_is_needed_and_checked(homes, design):
    sample = draw(homes, design)
    for name in sample.filter(like="syssamp_"):
        with refused(name):
            sample.drop(columns=name).syssamp.estimate("rent")
        for bad in (np.nan, -7, "x", np.inf, *([] if name == "syssamp_weight" else [0.5, 1e14])):
            cells = sample[name].astype(object)
            cells.iloc[-1] = bad
            if (design, name, bad) != ("declared", "syssamp_position", 1e14):
                with refused(name) as caught:
                    sample.assign(**{name: cells}).syssamp.estimate("rent")
                assert len(str(caught.value)) < 400
                assert caught.value.__context__ is None or caught.value.__suppress_context__


@pytest.mark.parametrize(
    ("design", "change"),
    [
        ("linear_n", lambda s: s.assign(syssamp_order=s["syssamp_order"].to_numpy()[::-1])),
        ("linear_n", lambda s: s.assign(syssamp_order=s["syssamp_order"] + 1)),
        ("linear_n", lambda s: s.assign(syssamp_weight=0.0)),
        ("linear_sorted", lambda s: s.assign(syssamp_position=1)),
        ("mrss", lambda s: s.assign(syssamp_random=False)),
        ("mrss", lambda s: s.assign(syssamp_random=True)),
        ("repeated", lambda s: s.assign(syssamp_replicate=0)),
        ("pps", lambda s: s.assign(syssamp_slot=-1)),
        ("grid_unaligned", lambda s: s.assign(syssamp_slot=0)),
    ],
)
def test_cells_that_contradict_each_other(homes, design, change):
    with refused("syssamp_"):
        change(draw(homes, design)).syssamp.validate()


@pytest.mark.parametrize(
    ("reload", "cause"),
    [
        (lambda s: pd.read_csv(io.StringIO(s.to_csv(sep=";"))), "sep=';'"),
        (
            lambda s: pd.read_csv(io.StringIO(s.to_csv(sep=";", decimal=",")), sep=";"),
            "decimal=','",
        ),
        (lambda s: pd.read_csv(io.StringIO("Rents" + "," * 12 + "\n" + s.to_csv())), "title row"),
        (lambda s: pd.read_csv(io.StringIO("Rents\n" + s.to_csv())), "title row"),
        (lambda s: s.merge(s, on="id"), "both sides"),
        (lambda s: s.assign(rent="1,436.62"), "thousands="),
        (lambda s: s.add_prefix("old."), "Rename"),
        (lambda s: s.assign(rent=["12"] * 69 + ["#DIV/0!"]), "holds '#DIV/0!'\\."),
        (lambda s: s[["rent"]], "Draw a sample first"),
        (lambda s: s.iloc[:0], "no rows"),
    ],
)
def test_a_misread_file_gets_its_likely_cause(homes, reload, cause):
    with refused(cause):
        reload(draw(homes, "linear_n")).syssamp.estimate("rent")


def test_adjusted_weights_count(homes):
    sample = draw(homes, "pps")
    sample["syssamp_weight"] *= np.where(sample["owned"], 1.5, 0.8)
    expected = np.average(sample["rent"], weights=sample["syssamp_weight"])
    assert sample.syssamp.estimate("rent")["estimate"].item() == pytest.approx(expected)
