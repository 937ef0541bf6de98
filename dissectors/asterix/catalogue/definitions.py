"""libasterix's definitions as plain data, corrected, converted once and cached."""

import contextlib
import hashlib
import importlib.util
import json
import os
import sys
import tempfile
import types
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs

Definition = dict[str, Any]

# Raise this when the converted data changes shape.
CACHE_FORMAT = 2
CORRECTIONS = Path(__file__).with_name("corrections.toml")
RANGES = Path(__file__).with_name("ranges.toml")


@cache
def _installed() -> tuple[Path, str]:
    """libasterix's folder and version, found without importing it or importlib.metadata."""
    for entry in sys.path:
        for info in Path(entry).glob("libasterix-*.dist-info"):
            return info.parent / "asterix", info.stem.partition("-")[2]
    raise ImportError("libasterix is not installed: pip install libasterix")


def import_libasterix() -> types.ModuleType:
    """Its generated module, loaded by path: asterix-decoder installs a package of that name."""
    folder = _installed()[0]
    theirs = {name: sys.modules.get(name) for name in ("asterix", "asterix.base")}
    try:
        sys.modules["asterix"] = types.ModuleType("asterix")
        for name in ("base", "generated"):
            spec = importlib.util.spec_from_file_location(f"asterix.{name}", folder / f"{name}.py")
            assert spec and spec.loader
            module = importlib.util.module_from_spec(spec)
            if name == "base":
                sys.modules[spec.name] = module
            spec.loader.exec_module(module)
        return module
    finally:
        for name, before in theirs.items():
            sys.modules.pop(name, None)
            if before:
                sys.modules[name] = before


def _kind(node: Any) -> str:
    return str(node.__mro__[1].__name__)


def _content(content: Any, bits: int) -> Definition:
    kind = _kind(content).removeprefix("Content").lower()
    element: Definition = {"kind": kind, "bits": bits}
    if kind in ("integer", "quantity"):
        element["signed"] = content.cv_signedness.__name__ == "Signed"
    if kind == "quantity":
        element |= {"lsb": content.cv_lsb, "unit": content.cv_unit}
    elif kind == "table":
        element["meanings"] = [list(pair) for pair in content.cv_values.items()]
    elif kind == "string":
        element["kind"] = content.cv_string_type.__name__.removeprefix("String").lower()
    elif kind == "bds" and isinstance(content.cv_bds_type, tuple):
        element["number"] = content.cv_bds_type[1]
    return element


def _choice(rule: Any, default: Any, convert: Any) -> Definition:
    cases = [[key, convert(case)] for key, case in rule.cv_cases]
    return {"kind": "choice", "on": rule.cv_depends_on, "cases": cases, "else": convert(default)}


def _member(item: Any) -> Definition:
    if _kind(item) == "Spare":
        return {"kind": "spare", "bits": item.cv_bit_size}
    return _named(item.cv_non_spare)


def _variation(variation: Any) -> Definition:
    match _kind(variation):
        case "Element":
            rule, bits = variation.cv_rule, variation.cv_bit_size
            if _kind(rule) == "RuleContentDependent":
                return _choice(rule, rule.cv_default_content, lambda case: _content(case, bits))
            return _content(rule.cv_content, bits)
        case "Group":
            return {"kind": "group", "fields": [_member(i) for i, _ in variation.cv_items_list]}
        case "Extended":
            parts = [[_member(i[0]) for i in part if i] for part in variation.cv_items_list]
            return {"kind": "extended", "parts": parts}
        case "Repetitive":
            entry = _variation(variation.cv_variation)
            return {"kind": "repetitive", "count": variation.cv_rep_bytes or "fx", "entry": entry}
        case "Compound":
            return {"kind": "compound", "slots": [i and _named(i) for i in variation.cv_items_list]}
    expands = getattr(variation.cv_explicit_type, "__name__", "") == "ReservedExpansion"
    return {"kind": "explicit", "expands": expands}


def _named(item: Any) -> Definition:
    rule = item.cv_rule
    if _kind(rule) == "RuleVariationDependent":
        body = _choice(rule, rule.cv_default_variation, _variation)
    else:
        body = _variation(rule.cv_variation)
    return {"name": item.cv_name, "title": item.cv_title, **body}


def _edition(spec: Any) -> Definition:
    uap = spec.cv_uap
    single = _kind(uap) == "UapSingle"
    items: dict[str, Definition] = {}
    uaps: dict[str, list[str | None]] = {}
    for name, record in ({"": uap.cv_record} if single else uap.cv_uaps).items():
        uaps[name] = []
        for slot in record.cv_items_list:
            if _kind(slot) == "UapItemSpare":
                uaps[name].append(None)
                continue
            rfs = _kind(slot) == "UapItemRFS"
            item = {"name": "RFS", "kind": "rfs"} if rfs else _named(slot.cv_non_spare)
            items[item["name"]] = item
            uaps[name].append(item["name"])
    selector = None if single else [uap.cv_selector[0], list(uap.cv_selector[1].items())]
    return {"items": items, "uaps": uaps, "selector": selector}


def _expansion(spec: Any) -> Definition:
    kind, octets = spec.cv_expansion.cv_type
    slots = [item and _named(item) for item in spec.cv_expansion.cv_items_list]
    return {"slots": slots, "fspec_octets": octets if kind.__name__ == "FspecFixed" else 0}


@cache
def uncorrected() -> dict[int, Definition]:
    """Each category's editions and expansions, as libasterix has them. This is slow."""
    manifest = import_libasterix().manifest

    def by_edition(specs: Any, convert: Any) -> Definition:
        return {"{}.{}".format(*spec.cv_edition): convert(spec) for spec in specs}

    return {
        category: {
            "editions": by_edition(specs, _edition),
            "expansions": by_edition(manifest["REFS"].get(category, ()), _expansion),
        }
        for category, specs in manifest["CATS"].items()
    }


@cache
def _convert() -> dict[str, str]:
    """JSON text for each cache file: one for each category, and their index."""
    from dissectors.asterix.catalogue.corrections import corrected

    files = {str(category): corrected(category, file) for category, file in uncorrected().items()}
    files["index"] = {category: list(file["editions"]) for category, file in files.items()}
    return {name: json.dumps(file) for name, file in files.items()}


@cache
def digest() -> str:
    """Changes whenever the definitions do."""
    ours = hashlib.sha256(CORRECTIONS.read_bytes() + RANGES.read_bytes()).hexdigest()[:16]
    return f"libasterix-{_installed()[1]}-{CACHE_FORMAT}-{ours}"


def cache_folder() -> Path:
    root = os.environ.get("ATCAP_CACHE") or platformdirs.user_cache_dir("atcap", appauthor=False)
    return Path(root) / digest()


def _sealed(text: bytes) -> bytes:
    """The text under its digest, so that damage is not read as a definition."""
    return hashlib.sha256(text).hexdigest().encode() + b"\n" + text


@cache
def load(name: str) -> Definition:
    """A category's definitions by its number, or the "index" of editions."""
    folder = cache_folder()
    with contextlib.suppress(OSError):
        stored = (folder / name).read_bytes()
        text = stored.partition(b"\n")[2]
        if stored == _sealed(text):
            return dict(json.loads(text))
    fresh = not _convert.cache_info().currsize
    files = _convert()
    with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
        folder.mkdir(parents=True, exist_ok=True)
        for file, content in files.items() if fresh else ():
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as temporary:
                temporary.write(_sealed(content.encode()))
            os.replace(temporary.name, folder / file)
    return dict(json.loads(files[name]))
