"""Every rule finds its planted fault, and nothing in the same traffic without it."""

import json
import re
from dataclasses import replace

import pytest

from atcap.checks.mandatory import CATEGORIES
from atcap.checks.rules import GROUPS, RULES
from captures import containers
from tests.atcap.checks import asterix_cases, cidin_cases, dabs_cases, input_cases, sensor_cases
from tests.support import ROOT, saved

MODULES = input_cases, asterix_cases, sensor_cases, dabs_cases, cidin_cases
CASES = [case for module in MODULES for case in module.CASES]
# These need more than a capture, and have their tests in test_checker.py.
TESTED_APART = {"reassembly-limit", "copies-dropped", "cidin-out-of-range", "input-unreadable"}
REMEMBERING = re.compile(
    "exchange|map-|cat017|cidin-(seq|gap|test|upl|corr|comm|data|req|.*reused|.*mismatch)|dabs-weather"
    "|wrong-scale|velocity|position|level|address|time"
)


def over(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda c: f"{c.rule}:{c.make.__name__}")


@pytest.fixture
def check(atcap, tmp_path):
    def run(case, faulty):
        result = atcap("check", saved(tmp_path, case.make(faulty)), "-T", "json", *case.options)
        assert not result.err
        return result.code, json.loads(result.out)

    return run


@over(CASES)
def test_the_fault_is_found(check, case):
    code, verdict = check(case, True)
    rules = [finding["rule"] for finding in verdict["findings"]]
    assert sorted(rules) == sorted({case.rule, *case.also})
    finding = verdict["findings"][rules.index(case.rule)]
    assert case.frames in (None, finding["frames"])
    assert case.field in (None, finding["field"])
    assert code == any(RULES[rule].severity == "error" for rule in rules)


@over(CASES)
def test_without_the_fault_nothing_is_found(check, case):
    code, verdict = check(case, False)
    assert (code, verdict["findings"]) == (0, [])
    assert verdict["records"]


@over([case for case in CASES if REMEMBERING.match(case.rule)])
def test_chunk_boundaries_change_nothing(check, case, monkeypatch):
    whole = check(case, True)
    identify = containers.identify

    def in_single_payloads(source):
        container = identify(source)

        def read(*arguments):
            for batch in container.read(*arguments):
                yield from (batch.take(slice(n, n + 1)) for n in range(min(len(batch), 12)))
                yield batch.take(slice(12, None))

        return replace(container, read=read)

    monkeypatch.setattr(containers, "identify", in_single_payloads)
    assert check(case, True) == whole


def test_every_rule_has_a_case():
    assert {case.rule for case in CASES} | TESTED_APART == set(RULES)


@pytest.mark.parametrize("group", GROUPS)
def test_the_manual_has_every_rule_as_it_is(group):
    page = (ROOT / "docs" / "rules.md").read_text(encoding="utf-8")
    section = page.partition(f"\n## {group}\n")[2].partition("\n#")[0]
    if group == "Plausibility":  # its table gives thresholds instead of summaries
        rows = re.findall(r"^\| `(\S+)` \| (\w+) \|", section, re.MULTILINE)
        assert rows == [(rule.name, rule.severity) for rule in GROUPS[group]]
        return
    rows = re.findall(r"^\| `(\S+)` \| (\w+)(\*?) \| (.*?) \| (.*?) ?\|$", section, re.MULTILINE)
    assert rows == [
        (rule.name, rule.severity, "*" if rule.left_out else "", rule.summary, rule.clause)
        for rule in GROUPS[group]
    ]


def item_rows():
    for number, category in CATEGORIES.items():
        for each in category.requirements:
            never = each.never if each.may is None else f"any other but {each.may}"
            cells = f"{number:03}", each.when.words, each.needs.replace("|", " or "), never
            yield f"| {' | '.join(cells)} | {category.source} |".replace("  ", " ")


def test_the_manual_has_every_mandatory_item():
    page = (ROOT / "docs" / "rules.md").read_text(encoding="utf-8")
    assert "\n".join(item_rows()) in page
