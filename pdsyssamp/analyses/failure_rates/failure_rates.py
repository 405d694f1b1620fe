"""``failure_rates``: the estimated mean of a flag for each rule of a schema, and for any rule."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from itertools import chain, count

import numpy as np
import pandas as pd

from pdsyssamp.analyses.failure_rates.rules import rules_of
from pdsyssamp.analyses.failure_rates.verdicts import Verdict
from pdsyssamp.core.progress import with_progress
from pdsyssamp.core.segments import Array, any_of
from pdsyssamp.core.types import Condition
from pdsyssamp.estimation.analysis import Analysis, open_analysis
from pdsyssamp.estimation.options import read_request
from pdsyssamp.estimation.result import Result, joined
from pdsyssamp.estimation.run import run
from pdsyssamp.estimation.size import refuse_many_estimates
from pdsyssamp.estimation.table import unclaimed
from pdsyssamp.expressions import Column
from pdsyssamp.findings import Finding
from pdsyssamp.frame.user_schema import read_schema
from pdsyssamp.sample.rewrite import without_stored

ANY = "(any)", "any"


def _in_order(rules: Iterable[Verdict]) -> list[Verdict]:
    """Put each column's rules together, and number a name that repeats among them."""
    by_column: dict[Hashable, list[Verdict]] = {}
    for rule in rules:
        own = by_column.setdefault(rule.column, [])
        names = chain([rule.check], (f"{rule.check} #{number}" for number in count(2)))
        taken = {each.check for each in own}
        own.append(rule._replace(check=next(name for name in names if name not in taken)))
    return [rule for own in by_column.values() for rule in own]


def _title(rule: Verdict) -> str:
    return "any" if rule[:2] == ANY else f"{rule.column}: {rule.check}"


def _rate(analysis: Analysis, rule: Verdict, failed: Array, present: Array) -> Result:
    flags = np.zeros(len(present), dtype=bool)
    flags[present] = failed
    return run(analysis, Column(pd.Series(flags, analysis.frame.index, name=_title(rule)), True))


def _unknown(like: Result) -> Result:
    """No estimate, for the same domains. All their rows count as missing."""
    shape, nothing = like.numbers.estimate.shape, np.zeros((1, len(like.n[0])), dtype=bool)
    numbers = like.numbers.map(lambda values: values[nothing]).spread(shape, nothing)
    return replace(like, numbers=numbers, n=[0 * like.n[0]], n_missing=like.n, findings=())


def failure_rates(
    frame: pd.DataFrame,
    schema: object,
    *,
    by: object,
    variance: str,
    where: Condition | None,
    level: float,
) -> pd.DataFrame:
    """Run the checks on all the sample's rows, and estimate the share that fails each."""
    schema = read_schema(schema)
    analysis = open_analysis(frame, read_request(level=level), variance, by, where)
    present = np.broadcast_to(analysis.domains.present, len(frame))
    rules = _in_order(rules_of(without_stored(frame)[present], schema))
    refuse_many_estimates(analysis, len(rules) + 1)
    judged = [rule.failed for rule in rules if not isinstance(rule.failed, str)]
    failed = any_of(judged, int(present.sum()))
    of_any = _rate(analysis, Verdict(*ANY, failed), failed, present)
    results = [
        _unknown(of_any) if isinstance(x.failed, str) else _rate(analysis, x, x.failed, present)
        for x in with_progress(rules, "Estimating", " checks")
    ]
    result = joined([*results, of_any if judged or not rules else _unknown(of_any)])
    findings = [*of_any.findings, *result.findings]
    if unjudged := [rule for rule in rules if isinstance(rule.failed, str)]:
        finding = Finding.of("unjudged-checks", *dict.fromkeys(rule.column for rule in unjudged))
        figures = {"checks": list(map(_title, unjudged)), "why": unjudged[0].failed}
        sign = "unjudged-checks/several" if unjudged[1:] else finding.sign
        findings.insert(0, replace(finding, sign=sign, figures=figures))
    columns, checks = zip(*(rule[:2] for rule in rules), ANY, strict=True)
    table = replace(
        result,
        labels=list(columns),
        details=list(checks),
        detail_name="check",
        stat="proportion",
        findings=findings,
    ).table()
    *keys, _, check = table.index.names
    return table.rename_axis([*keys, unclaimed("column", keys), check])
