"""`--load` and ATCAP_LOAD: users' definitions, as data files, folders of those, or Python."""

import copy
import hashlib
import os
import runpy
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from captures.diagnoses import Diagnosis, InputError
from captures.files import PathName
from dissectors import registry  # noqa: F401 - our own layers register before any user's
from dissectors.asterix import catalogue
from dissectors.asterix.catalogue.loaders import loaded, stored
from dissectors.asterix.catalogue.loaders.parsed import NO_DEFINITION, SUFFIXES, read
from dissectors.asterix.layers import record
from dissectors.cidin.layers import ldf
from dissectors.vocabulary import Layer

VARIABLE = "ATCAP_LOAD"
MOST_FILES = 5000  # in one folder and those below it
SHOWN_DISAGREEMENTS = 6
# Where the layers of a Python file register themselves.
_REGISTERS: list[Any] = [record.DECLARED, ldf.LAYOUTS, ldf.TYPE_NAMES]

Paths = Iterable[PathName] | PathName
Show = Callable[[Diagnosis], None]


class _File(NamedTuple):
    path: Path
    source: stored.Source
    named: bool


@dataclass
class _State:
    files: list[_File] = field(default_factory=list)  # of the latest call, which need no repeating
    before_python: tuple[list[Any], list[Any]] | None = None
    python_digests: dict[str, list[str]] = field(default_factory=dict)  # by protocol


_state = _State()


def _as_paths(paths: Paths) -> list[Path]:
    return [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def definition_paths(load: Paths = ()) -> list[Path]:
    """Those of ATCAP_LOAD, then these."""
    words = (word.strip().strip('"') for word in os.environ.get(VARIABLE, "").split(os.pathsep))
    listed = [Path(os.path.expanduser(word)) for word in words if word]
    for path in listed:
        if not path.exists():
            raise InputError(f"{path}: No such file or directory (named in {VARIABLE})")
    return [*listed, *_as_paths(load)]


def _remark(show: Show, kind: str, path: Path, text: str) -> None:
    show(Diagnosis(kind, f"{path}: {text}", error=False))


def _in_folder(folder: Path, show: Show) -> Iterator[_File]:
    def unreadable(error: OSError) -> None:
        show(Diagnosis("definition-refused", f"{error.filename}: {error.strerror}"))

    paths: list[Path] = []
    for place, folders, names in os.walk(folder, onerror=unreadable):
        folders[:] = [name for name in folders if not name.startswith(".")]
        paths += [Path(place, name) for name in names if not name.startswith(".")]
        if len(paths) > MOST_FILES:
            raise InputError(f"{folder}: a folder of definitions holds at most {MOST_FILES} files")
    for path in sorted(filter(Path.is_file, paths)):
        try:
            yield _File(path, stored.source(path, read(path)), named=False)
        except OSError as error:
            unreadable(error)


def _files(paths: Iterable[Path], show: Show) -> Iterator[_File]:
    for path in paths:
        if path.is_dir():
            files = [f for f in _in_folder(path, show) if f.source.part or f.source.refusal]
            if not files:
                raise InputError(f"{path}: the folder holds {NO_DEFINITION}")
            yield from files
            continue
        try:
            source = stored.source(path, read(path))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        if source.refusal:
            raise InputError(f"{path}, {source.refusal}")
        if not source.part and path.suffix.lower() in SUFFIXES:
            raise InputError(f"{path}, line 1: {NO_DEFINITION}")
        yield _File(path, source, named=True)


def _snapshot() -> tuple[list[Any], list[Any]]:
    copies = [{key: copy.copy(value) for key, value in each.items()} for each in _REGISTERS]
    return copies, list(ldf.DECLARED)


def _run(file: _File) -> None:
    """Run a Python file that declares layers; they register themselves."""
    before, path = _snapshot(), str(file.path.resolve())
    _state.before_python = _state.before_python or before
    imported = set(sys.modules)
    try:
        runpy.run_path(path)
    except OSError as error:
        raise InputError(f"{file.path}: {error.strerror}") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == path]
        line = lines[-1] if lines else getattr(error, "lineno", "?")
        raise InputError(f"{file.path}, line {line}: {type(error).__name__}: {error}") from None
    layers: list[type[Layer]] = [layer for layer in ldf.DECLARED if layer not in before[1]]
    for category, classes in record.DECLARED.items():
        for edition, layer in classes.items():
            if before[0][0].get(category, {}).get(edition) is not layer:
                layers.append(layer)
                loaded.of(category).named.pop(("record", edition), None)
                loaded.of(category).found.pop(("record", edition), None)
    for protocol in {layer.protocol for layer in layers}:
        _state.python_digests.setdefault(protocol, []).append(file.source.digest)
    _forget_imports(set(sys.modules) - imported, {layer.__module__ for layer in layers})


def _forget_imports(new: set[str], declaring: set[str]) -> None:
    """Layers register when their module runs, so the next load must import the user's again."""
    packages = {name.partition(".")[0] for name in declaring & new} - {"dissectors"}
    libraries = tuple(map(sysconfig.get_path, ("stdlib", "platlib")))
    for name in new if packages else ():
        package, file = name.partition(".")[0], getattr(sys.modules[name], "__file__", None)
        is_users = file and package in new and not file.startswith(libraries)
        if package in packages or is_users:
            del sys.modules[name]


def _add_named(file: _File, show: Show) -> None:
    source = file.source
    loaded.add(source, named=True)
    if paths := source.definition().get("disagreements"):
        more = ", …" if len(paths) > SHOWN_DISAGREEMENTS else ""
        text = f"replaces CAT{source.category:03} {source.edition} with another scale or sign for "
        _remark(
            show,
            "definition-differs",
            file.path,
            text + ", ".join(paths[:SHOWN_DISAGREEMENTS]) + more,
        )


def _add_found(files: list[_File], show: Show) -> None:
    """Of the files in folders, the first that gives something that atcap lacks."""
    added = set()
    for path, source, _ in files:
        key = source.category, source.part, source.edition
        if source.part and (key in added or catalogue.has(source)):
            continue
        if source.refusal:
            show(Diagnosis("definition-refused", f"{path}, {source.refusal}"))
        elif source.part == "sp" and catalogue.built_in_editions(source.category):
            if not loaded.of(source.category).editions("sp", named=True):
                text = "not used, as SP fields differ by vendor; name the file itself to use it"
                _remark(show, "definition-unused", path, text)
        else:
            added.add(key)
            loaded.add(source, named=False)


def load_definitions(paths: Paths, show: Show = lambda diagnosis: None) -> None:
    """Add files and folders to what is loaded. `show` is told of each that a folder leaves out."""
    files = list(_files(_as_paths(paths), show))
    if not files:
        return
    is_repeated, _state.files = files == _state.files, []
    for file in files:
        if file.named and file.source.part:
            _add_named(file, show)
        elif file.named and not is_repeated:
            _run(file)
    _add_found([file for file in files if not file.named], show)
    for path, source, named in files:
        if named and source.part in ("re", "sp") and not catalogue.editions(source.category):
            part = source.part.upper()
            raise InputError(
                f"{path}: an {part} layout of CAT{source.category:03}, which is not known"
            )
    _state.files = files


def reset() -> None:
    """Forget all that `load_definitions` has loaded."""
    global _state
    loaded.LOADED.clear()
    if _state.before_python:
        copies, ldf.DECLARED[:] = _state.before_python
        for register, before in zip(_REGISTERS, copies, strict=True):
            register.clear()
            register.update(before)
    _state = _State()


def load_exactly(paths: Iterable[PathName]) -> None:
    """Have these loaded and nothing else, as a worker that serves one run after another must."""
    reset()
    load_definitions(paths)


def loaded_digests() -> dict[str, str]:
    """For each protocol that has something loaded, as "cat048" or "ldf", a digest of that."""
    parts = {protocol: list(dict.fromkeys(its)) for protocol, its in _state.python_digests.items()}
    for category, its in loaded.LOADED.items():
        digests = [
            *(s.digest for s in its.named.values()),
            "",
            *(s.digest for s in its.found.values()),
        ]
        parts.setdefault(f"cat{category:03}", []).extend(digests)
    return {
        name: hashlib.sha256(" ".join(its).encode()).hexdigest()[:16] for name, its in parts.items()
    }
