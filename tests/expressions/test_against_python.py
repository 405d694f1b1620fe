"""Random expressions give what plain Python does, row by row, with None for a blank."""

import math
import operator
import random

import pandas as pd
import pytest

from pdsyssamp.expressions import read_column

ROWS = 24
SIZES = ["small", "medium", "large"]
POOLS = {
    "count": [-128, -3, 0, 1, 2, 100, 127],
    "huge": [2**62 + 1, 2**62, -(2**62) - 3, 2**31, 5],
    "real one": [-2.5, 0.0, 0.25, 1.0, 7.75],
    "flag": [True, False],
    "word": ["a", "b", "c & d"],
    "guess": ["b", "c & d", "e"],
    "size": SIZES,
}
ORDERED = pd.CategoricalDtype(SIZES, ordered=True)
# The dtypes of the pools, in their order. NumPy's integers and booleans have no blank.
DTYPES = {
    "numpy": ["int8", "int64", "float32", "bool", object, object, ORDERED],
    "objects": [object, object, "float64", object, object, "category", ORDERED],
    "nullable": ["Int8", "Int64", "Float64", "boolean", "string", "string", ORDERED],
    "arrow": [
        *(f"{name}[pyarrow]" for name in ("int8", "int64", "double", "bool", "string", "utf8")),
        ORDERED,
    ],
    "categorical": [*["category"] * 6, ORDERED],
}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
ARITHMETIC |= {"//": operator.floordiv, "%": operator.mod}
EQUALITY = {"==": operator.eq, "!=": operator.ne}
TESTS = EQUALITY | {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
LOGIC = {"and": operator.and_, "&": operator.and_, "or": operator.or_, "|": operator.or_}


def strict(work, *operands):
    """Apply a function to each row, which is None if any operand is, or if it divides by 0."""

    def one(*values):
        try:
            return None if None in values else work(*values)
        except ZeroDivisionError:
            return None

    return list(map(one, *operands))


class Writer:
    """Each method gives some text, and the list of values that it should have."""

    def __init__(self, rng, columns):
        self.rng, self.columns = rng, columns

    def column(self, *names):
        name = self.rng.choice(names)
        return f"`{name}`" if " " in name else name, self.columns[name]

    def constant(self, values):
        value = self.rng.choice(values)
        return f"({value!r})", [value] * ROWS

    def binary(self, table, left, right, key=lambda x: x):
        sign = self.rng.choice(list(table))
        values = strict(lambda x, y: table[sign](key(x), key(y)), left[1], right[1])
        return f"({left[0]} {sign} {right[0]})", values

    def filled(self, own, other):
        values = [y if x is None else x for x, y in zip(own[1], other[1], strict=True)]
        return f"{own[0]}.fillna({other[0]})", values

    def number(self, depth):
        choice = self.rng.randrange(8) if depth else 0
        if choice == 0:
            return self.column("count", "real one", "flag")
        if choice == 1:
            return self.truth(depth - 1)
        own = self.number(depth - 1)
        if choice == 2:
            text, work = self.rng.choice(
                [("(-{})", operator.neg), ("abs({})", abs), ("({} ** 2)", lambda x: x * x)]
            )
            return text.format(own[0]), strict(work, own[1])
        other = self.number(depth - 1) if choice % 2 else self.constant([0, 2, -3, 0.5, True])
        return self.filled(own, other) if choice < 5 else self.binary(ARITHMETIC, own, other)

    def whole(self):
        """Integers that a float would round, and an int64 would wrap around."""
        exact = {sign: work for sign, work in ARITHMETIC.items() if sign != "/"}
        return self.binary(exact, self.column("huge"), self.column("huge", "count"))

    def text(self):
        own = self.column("word", "guess")
        return self.filled(own, self.constant(["b", "z"])) if self.rng.random() < 0.3 else own

    def truth(self, depth):
        choice = self.rng.randrange(10 if depth else 6)
        if choice == 0:
            return self.column("flag")
        if choice == 1:
            return self.binary(TESTS, self.whole(), self.whole())
        if choice == 2:
            other = self.rng.choice([self.text(), self.constant(["a", "c & d", "z"])])
            return self.binary(EQUALITY, self.text(), other)
        if choice == 3:
            return self.binary(TESTS, self.column("size"), self.constant(SIZES), SIZES.index)
        if choice in (4, 5):
            text, values = self.text() if choice == 4 else self.number(0)
            items = self.rng.sample(["a", "b", "z"] if choice == 4 else [-3, 1, 0.25], depth % 3)
            word = self.rng.choice(["in", "not in"])
            return f"({text} {word} {items})", strict(
                lambda x: (x in items) == (word == "in"), values
            )
        if choice == 6:
            text, values = self.rng.choice([self.number(depth - 1), self.text()])
            method = self.rng.choice(["isna", "notna"])
            return f"{text}.{method}()", [(x is None) == (method == "isna") for x in values]
        if choice == 7:
            text, values = self.truth(depth - 1)
            return f"({self.rng.choice(['not ', '~'])}{text})", strict(operator.not_, values)
        if choice == 8:
            return self.binary(LOGIC, self.truth(depth - 1), self.truth(depth - 1))
        return self.binary(TESTS, self.number(depth - 1), self.number(depth - 1))


@pytest.mark.parametrize("family", DTYPES)
def test_random_expressions(family):
    rng = random.Random(family)
    columns, frame = {}, pd.DataFrame(index=[7] * ROWS)
    for (name, pool), dtype in zip(POOLS.items(), DTYPES[family], strict=True):
        blanks = [] if dtype in ("int8", "int64", "bool") else [None]
        columns[name] = rng.sample((pool + blanks) * ROWS, ROWS)
        values = pd.Series(columns[name], dtype=object)
        frame[name] = values.astype(dtype).array
    writer, before = Writer(rng, columns), frame.copy()
    for _ in range(300):
        text, expected = rng.choice([writer.number, writer.truth])(rng.randrange(1, 4))
        found = read_column(frame, "col", text).values.tolist()
        assert [pd.isna(x) for x in found] == [x is None for x in expected], text
        pairs = zip(found, expected, strict=True)
        assert all(y is None or math.isclose(x, y, rel_tol=1e-12) for x, y in pairs), text
    pd.testing.assert_frame_equal(frame, before)
