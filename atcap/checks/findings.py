"""What a check gives: findings, and the verdict that holds them."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "note")


@dataclass(frozen=True)
class Finding:
    """All the cases of one rule in one field."""

    rule: str
    severity: Severity
    clause: str
    summary: str  # what the rule means
    field: str
    count: int
    frames: tuple[int, ...]  # the first few, all in `file`
    file: str  # empty if there is only one input
    sources: tuple[str, ...]  # the first few senders, as SAC/SIC or by their flow
    text: str  # the first case
    left_out: bool  # whether it stands for data that could not be checked


@dataclass(frozen=True)
class Verdict:
    findings: tuple[Finding, ...]  # the gravest first
    silenced: tuple[Finding, ...]
    records: dict[str, int]  # those checked, by protocol

    def count(self, severity: Severity) -> int:
        return sum(finding.severity == severity for finding in self.findings)

    @property
    def left_out(self) -> list[Finding]:
        """Silencing a rule does not hide that its data went unchecked."""
        return [finding for finding in (*self.findings, *self.silenced) if finding.left_out]
