"""Write the catalogue of warnings into warnings.md, below its introduction.

Run: python docs/write_warnings.py
"""

from itertools import groupby
from pathlib import Path

from pdsyssamp.findings.catalogue import CATALOGUE

PAGE = Path(__file__).with_name("warnings.md")
MARK = "<!-- write_warnings.py writes the rest of this page from pdsyssamp/findings/catalogue. -->"


def sections():
    """For each class: a table of its codes, and then the story of each."""
    for category, own in groupby(CATALOGUE.values(), lambda entry: entry.category):
        entries = list(own)
        rows = [f"| [`{each.code}`](#{each.code}) | {each.summary} |" for each in entries]
        yield f"## {category.__name__}"
        yield "\n".join(["| code | meaning |", "|---|---|", *rows])
        for entry in entries:
            yield from (f"### {entry.code}", entry.summary, entry.paragraphs)


def page():
    introduction = PAGE.read_text("utf-8").partition(MARK)[0]
    return introduction + "\n\n".join([MARK, *sections()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
