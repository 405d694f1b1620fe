"""Choosing the cases of a parametrised test that the quick run takes.

A test that crosses several parameters has the product of their values as its cases. The quick run
takes enough of them to meet every value, and marks the others ``exhaustive``. Of a test that is
marked ``costly``, it takes three cases.
"""

import random
from itertools import combinations


def to_meet(params):
    """What one case covers: its values, and for a law, pairs of the things that make its cell."""
    if params.keys() != {"cell", "law"}:
        # Two cases share a value if they have the same object. Small numbers and texts always do.
        return {(name, id(value)) for name, value in params.items()}
    law, (design, *adjustments) = params["law"], params["cell"]
    each = list(enumerate(adjustments))
    pairs = {(law, *pair) for pair in combinations(each, 2)}
    return {(law, design), *pairs, *((design, one) for one in each)}


def left_over(cases, most=None):
    """The places of the cases, given as dicts of parameters, that the quick run leaves out.

    Those meet nothing new, or come after the ``most`` that it takes. The cases are tried in
    a fixed random order, which varies the combinations that are kept.
    """
    met, taken = set(), 0
    for place in random.Random(0).sample(range(len(cases)), len(cases)):
        own = to_meet(cases[place])
        if own <= met or taken == most:
            yield place
        else:
            met, taken = met | own, taken + 1
