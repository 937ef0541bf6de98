"""A function's keywords, checked as the command of the same name checks its options."""

import datetime
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import click

from atcap.api import Options
from captures.diagnoses import InputError


def _words(value: Any, separator: str) -> Iterator[str]:
    if isinstance(value, Mapping):
        yield from (f"{key}{separator}{each}" for key, each in value.items())
    elif isinstance(value, os.PathLike):
        yield os.fsdecode(value)
    elif isinstance(value, datetime.datetime | datetime.time):
        yield value.isoformat()
    elif isinstance(value, Iterable) and not isinstance(value, str):
        for each in value:
            yield from _words(each, separator)
    else:
        yield str(value)


def parsed(
    command: click.Command, keywords: Mapping[str, Any], withheld: Iterable[str]
) -> tuple[dict[str, Any], Options]:
    """The command's parameters, and apart from them the options of decoding.

    A keyword is a long flag, with underscores. Those `withheld` have no meaning in a function.
    """
    flags = {flag: each for each in command.params for flag in each.opts}
    decoding: Any = {k: v for k, v in keywords.items() if k in Options.__optional_keys__}
    arguments = []
    for name, value in keywords.items():
        flag = f"--{name.replace('_', '-')}"
        if name in decoding:
            continue
        if name in withheld or not isinstance(option := flags.get(flag), click.Option):
            raise TypeError(f"{command.name}() got an unexpected keyword argument {name!r}")
        if option.is_flag:
            arguments += [flag] if value else []
        elif value is not None:
            words = list(_words(value, ":" if name == "ring_buffer" else "="))
            if len(words) > 1 and not option.multiple:
                raise InputError(f"{name} takes one value, not {len(words)}")
            arguments += [f"{flag}={word}" for word in words]
    try:
        return command.make_context(command.name, [*arguments, "-"]).params, decoding
    except click.ClickException as error:
        raise InputError(error.format_message()) from None
