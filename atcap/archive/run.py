"""One run of `atcap convert`: what is to do, doing it, and the summary."""

import hashlib
import json
import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from atcap.archive.dataset import DataSet, find_inputs, name_for
from atcap.archive.definitions import KNOWN, Current, why_outdated
from atcap.archive.task import Task
from atcap.archive.workers import Results
from atcap.console.terminal import progress, say
from atcap.parquet.file import LAYOUT_VERSION
from captures.diagnoses import InputError
from captures.text import counted
from dissectors.decoding.settings import Settings

MOST_NAMED = 3
OTHER_DEFINITIONS = "its worker had other definitions: another atcap, or a file that changed"


def _by_cause(causes: Mapping[str, str]) -> dict[str, str]:
    """For each cause, the first few inputs that have it."""
    inputs: dict[str, list[str]] = {}
    for name, cause in sorted(causes.items()):
        inputs.setdefault(cause, []).append(name)
    return {
        cause: ", ".join(names[:MOST_NAMED])
        + (f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else "")
        for cause, names in inputs.items()
    }


@dataclass
class Summary:
    converted: int = 0
    unchanged: int = 0
    records: int = 0
    failed: dict[str, str] = field(default_factory=dict)  # the cause, by input
    damaged: dict[str, str] = field(default_factory=dict)  # the first diagnosis
    redone: list[str] = field(default_factory=list)
    renewed: dict[str, str] = field(default_factory=dict)  # why their records were out of date
    outdated: dict[str, str] = field(default_factory=dict)  # why they still are

    def tell(self) -> None:
        for cause, names in _by_cause(self.renewed).items():
            say(f"{names}: converted again, because {cause}")
        for cause, names in _by_cause(self.outdated).items():
            say(
                f"{names}: in the data set, and may be wrong until converted again, because {cause}"
            )
        for name in self.redone:
            say(f"{name}: converted again, after its worker was lost")
        for name, diagnosis in sorted(self.damaged.items()):
            say(f"{name}: damaged, and converted as far as it is sound: {diagnosis}")
        for name, cause in sorted(self.failed.items()):
            say(f"{name}: not converted: {cause}")
        say(
            f"{counted(self.converted, 'file')} converted ({counted(self.records, 'record')}), "
            f"{self.unchanged:,} unchanged, {len(self.damaged):,} damaged, "
            f"{len(self.failed):,} failed"
        )

    @property
    def exit_code(self) -> int:
        if self.failed and not (self.converted or self.unchanged):
            return 2
        return int(bool(self.failed or self.damaged))


def options_digest(options: Mapping[str, Any], files: Sequence[Path]) -> str:
    """Changes when the options that were given change, or the files that they name."""
    stated = {name: value for name, value in options.items() if value or type(value) is int}
    digest = hashlib.sha256(
        json.dumps([LAYOUT_VERSION, stated], default=str, sort_keys=True).encode()
    )
    for path in files:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            digest.update(file.read_bytes() if file.is_file() else b"")
    return digest.hexdigest()[:16]


def _outdated(dataset: DataSet, current: Current) -> dict[str, tuple[str, str]]:
    """The path of each input that was converted with other definitions, and what differs."""
    found = {}
    for name in dataset.names():
        receipt = dataset.receipt(name)
        if "fingerprint" in receipt and (why := why_outdated(receipt.get("definitions"), current)):
            found[name] = str(receipt.get("input", name)), why
    return found


def convert(
    given: Sequence[str],
    dataset: DataSet,
    settings: Settings,
    load: tuple[Path, ...],
    run: Callable[[Sequence[Task]], Results],
    force: bool = False,
) -> Summary:
    summary = Summary()
    sources = find_inputs(given, dataset.folder, summary.failed.__setitem__)
    if not sources and not summary.failed:
        raise InputError(f"there are no files in {', '.join(given)}")
    tasks, fingerprints = [], {}
    current, token = Current(), secrets.token_hex(8)
    outdated = _outdated(dataset, current)
    for source in sources:
        name = name_for(source)
        try:
            fingerprints[name] = dataset.fingerprint(source)
        except OSError as error:
            summary.failed[str(source)] = str(error.strerror)
            continue
        if dataset.is_current(name, fingerprints[name]) and not force and name not in outdated:
            summary.unchanged += 1
            for diagnosis in dataset.receipt(name).get("damage", ())[:1]:
                summary.damaged[str(source)] = diagnosis
        else:
            dataset.clear_staging(name)
            tasks.append(Task(source, name, dataset.staging(name), settings, load, token))
    tasks.sort(key=lambda task: -fingerprints[task.name][0])  # so that no long one is left for last
    with progress() as update, closing(run(tasks)) as results:
        for done, (task, result) in enumerate(results, 1):
            if result.failure:
                summary.failed[str(task.source)] = result.failure
            else:
                definitions = {KNOWN: current[KNOWN], **result.definitions}
                dataset.publish(task, result, fingerprints[task.name], definitions)
                if task.name in outdated:
                    summary.renewed[str(task.source)] = outdated.pop(task.name)[1]
                if why_outdated(definitions, current):
                    outdated[task.name] = str(task.source), OTHER_DEFINITIONS
                summary.converted += 1
                summary.records += result.records
                summary.damaged |= {str(task.source): first for first in result.damage[:1]}
            if dataset.clear_staging(task.name) > 1 and not result.failure:
                summary.redone.append(str(task.source))
            update(done, len(tasks), f"{done:,} of {len(tasks):,} files")
    summary.outdated = dict(outdated.values())
    return summary
