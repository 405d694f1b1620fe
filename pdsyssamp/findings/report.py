"""The one place that warns."""

from __future__ import annotations

import warnings
from collections import defaultdict
from dataclasses import dataclass, field

from pdsyssamp.core.errors import caller
from pdsyssamp.findings.catalogue import CATALOGUE
from pdsyssamp.findings.finding import Finding, Situation
from pdsyssamp.findings.wording import sentences


def warn(*findings: Finding | None) -> None:
    """Give one warning for each code, at the user's own line. None stands for nothing found."""
    by_code = defaultdict(list)
    for finding in filter(None, findings):
        by_code[finding.code].append(finding)
    for code, own in by_code.items():
        warning = CATALOGUE[code].category(f"{code}: {sentences(*own)}")
        warning.code = code
        warning.columns = tuple(dict.fromkeys(label for each in own for label in each.columns))
        warnings.warn(warning, stacklevel=caller()[1])


@dataclass
class Report:
    """The findings of one call about one sample, which are held back until the call ends."""

    situation: Situation = Situation.ANY
    findings: list[Finding] = field(default_factory=list)

    def add(self, *findings: Finding | None) -> None:
        self.findings += [each.within(self.situation) for each in findings if each is not None]

    def warn(self) -> None:
        warn(*self.findings)
