"""What users program against is a contract: it may grow, and nothing in it may go or change.

After adding to it, record that with `python -m tests.test_surface`, which only ever adds.
"""

import inspect
import subprocess
import sys

import click

import atcap
from atcap import cli, layers
from atcap.api import Options
from captures.containers import CONTAINERS
from dissectors import registry
from dissectors.columns.roles import ANY_PROTOCOL
from dissectors.columns.table import CONTEXT
from tests.json_keys import json_keys
from tests.support import ROOT

SNAPSHOT = ROOT / "tests" / "surface.txt"


def commands(command=cli.atcap, path="atcap"):
    yield path, command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), f"{path} {name}")


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        by_place = parameter.kind is not parameter.KEYWORD_ONLY
        if parameter.kind is not parameter.VAR_KEYWORD:
            yield f"argument {name} {parameter.name}" + f" {place}" * by_place


def surface():
    yield from json_keys()
    for path, command in commands():
        yield f"command {path}"
        for option in command.params:
            flags = option.opts + option.secondary_opts if isinstance(option, click.Option) else []
            yield from (f"flag {path} {flag}" for flag in flags)
            choices = getattr(option.type, "choices", ())
            yield from (f"choice {path} {option.opts[-1]} {choice}" for choice in choices)
    yield from (f"format {name}" for name in [*CONTAINERS, *registry.formats()])
    yield from (f"argument atcap.read {name}" for name in Options.__optional_keys__)
    for module in (atcap, layers):
        for name in module.__all__:
            yield f"export {module.__name__}.{name}"
            exported = getattr(module, name)
            is_field = inspect.isclass(exported) and issubclass(exported, layers.LayerField)
            if inspect.isfunction(exported) or is_field:
                yield from parameters(f"{module.__name__}.{name}", exported)
    yield from (f"field {name} {registry.column_type(name)}" for name in CONTEXT)
    for protocol in [ANY_PROTOCOL, *registry.protocols()]:
        for name, meanings in registry.named_fields(protocol).items():
            yield f"field {name} {registry.dtype(meanings) or 'group'}"


def current():
    """From a new process, since other tests declare categories."""
    program = "from tests.test_surface import surface; print(*surface(), sep='\\n')"
    return set(
        subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).splitlines()
    )


def test_nothing_went_and_all_is_recorded():
    recorded, now = set(SNAPSHOT.read_text().splitlines()), current()
    assert sorted(recorded - now) == [], "these are promised to users"
    assert sorted(now - recorded) == [], "record these with: python -m tests.test_surface"


def test_every_help_has_an_example():
    for path, command in commands():
        assert f"  {path}" in command.get_help(click.Context(command)).partition("Example")[2], path


if __name__ == "__main__":
    lines = set(SNAPSHOT.read_text().splitlines()) | current()
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(lines)))
