"""A verdict as text for people and as JSON for pipelines."""

import json
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict

from atcap.checks.findings import SEVERITIES, Finding, Verdict
from atcap.checks.rules import RULES
from captures.text import counted

INDENT = " " * 9
WIDTH = 100
SHOWN_FRAMES = 5
OF_ALL_CASES = ("wrong-scale",)  # rules whose text does not tell the first case


def verdict_json(verdict: Verdict, passed: bool) -> str:
    document = {
        "passed": passed,
        **{f"{severity}s": verdict.count(severity) for severity in SEVERITIES},
        "records": verdict.records,
        "left_out": _by_rule(verdict.left_out),
        "findings": [asdict(finding) for finding in verdict.findings],
        "silenced": [asdict(finding) for finding in verdict.silenced],
    }
    return json.dumps(document, indent=2)


def verdict_text(verdict: Verdict) -> str:
    paragraphs = [_paragraph(finding) for finding in verdict.findings]
    return "\n\n".join("\n".join(lines) for lines in [*paragraphs, _summary(verdict)])


def rules_json() -> str:
    return json.dumps([asdict(rule) for rule in RULES.values()], indent=2)


def rules_text() -> str:
    width = max(map(len, RULES))
    return "\n".join(
        f"{rule.name:{width}}  {rule.severity:7}  {_meaning(rule.summary, rule.clause)}"
        for rule in RULES.values()
    )


def _meaning(summary: str, clause: str) -> str:
    return f"{summary} [{clause}]" if clause else summary


def _by_rule(findings: Iterable[Finding]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for finding in findings:
        counts[finding.rule] += finding.count
    return dict(counts)


def _wrapped(text: str, first: str, later: str) -> list[str]:
    return textwrap.wrap(
        text, WIDTH, initial_indent=first, subsequent_indent=later,
        break_on_hyphens=False, break_long_words=False,
    )  # fmt: skip


def _paragraph(finding: Finding) -> Iterator[str]:
    heading = filter(None, [finding.rule, finding.field, counted(finding.count, "time")])
    yield f"{finding.severity:{len(INDENT)}}{'  '.join(heading)}"
    frames = [str(frame) for frame in finding.frames[:SHOWN_FRAMES]]
    if len(finding.frames) > SHOWN_FRAMES:
        frames.append("...")
    place = [finding.file]
    if frames:
        place.append(f"{'frames' if len(frames) > 1 else 'frame'} {', '.join(frames)}")
    if finding.sources:
        place.append(f"from {', '.join(finding.sources)}")
    first = f"first: {finding.text}" if finding.count > 1 and frames else finding.text
    if finding.rule in OF_ALL_CASES:
        first = finding.text
    for text in (_meaning(finding.summary, finding.clause), first, "; ".join(filter(None, place))):
        yield from _wrapped(text, INDENT, INDENT)


def _summary(verdict: Verdict) -> Iterator[str]:
    total = sum(verdict.records.values())
    each = ", ".join(f"{protocol} {count:,}" for protocol, count in verdict.records.items())
    lines = [f"Checked {counted(total, 'record')}: {each}." if total else "Nothing was checked."]
    for title, findings in (("Left out", verdict.left_out), ("Silenced", verdict.silenced)):
        if findings:
            counts = (f"{rule} ({count:,})" for rule, count in _by_rule(findings).items())
            lines.append(f"{title}: {', '.join(counts)}.")
    lines.append(", ".join(counted(verdict.count(name), name) for name in SEVERITIES) + ".")
    for line in lines:
        yield from _wrapped(line, "", "  ")
