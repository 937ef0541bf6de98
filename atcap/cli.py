"""The `atcap` command: finds its subcommands, and turns every ending into an exit code."""

import errno
import gc
import importlib
import io
import os
import pkgutil
import stat
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from atcap import __version__, commands
from atcap.console.terminal import INPUT_FAILED, say
from atcap.console.tuning import tune_process
from atcap.packages import ShadowedError
from captures.diagnoses import InputError

FAILED, INTERRUPTED = 2, 130


class Commands(click.Group):
    """Each module of `atcap.commands` holds one `command`, and is imported when it is called."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"atcap.commands.{cmd_name}").command
        return command


@click.group(
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExample:\n  atcap read capture.pcap",
)
@click.version_option(__version__, message="atcap %(version)s")
def atcap() -> None:
    """Decode, check and replay air-traffic surveillance traffic."""


def _is_closed_pipe(error: OSError) -> bool:
    """Windows calls a write to one an invalid argument."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename:
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def run(arguments: Sequence[str]) -> int:
    """Run one command line and give its exit code. A command returns 1 if data was lost."""
    try:
        with atcap.make_context("atcap", list(arguments)) as context:
            code = atcap.invoke(context)
        sys.stdout.flush()
        return FAILED if context.meta.get(INPUT_FAILED) else int(code or 0)
    except click.exceptions.Exit as ending:
        return ending.exit_code
    except click.ClickException as error:
        error.show()
    except (KeyboardInterrupt, click.Abort):
        return INTERRUPTED
    except (InputError, ShadowedError) as error:
        say(str(error))
    except OSError as error:
        if _is_closed_pipe(error):
            # Python flushes standard output once more on the way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        say(": ".join(str(part) for part in (error.filename, error.strerror or error) if part))
    except Exception as error:
        if os.environ.get("ATCAP_TRACEBACK"):
            raise
        say(f"internal error ({type(error).__name__}: {error}); ATCAP_TRACEBACK=1 shows where")
    return FAILED


def main() -> NoReturn:
    tune_process()
    if isinstance(getattr(sys.stdout, "buffer", None), io.RawIOBase):
        # Under PYTHONUNBUFFERED, a long write to a pipe could stop halfway without a word.
        raw = sys.stdout
        sys.stdout = os.fdopen(raw.fileno(), "w", 1, raw.encoding, closefd=False)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # On Windows, a pipe or a file would otherwise get the ANSI code page.
            encoding = "utf-8" if sys.platform == "win32" else None
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    code = run(sys.argv[1:])
    gc.freeze()  # spares a last collection, which takes longer than a small file does
    sys.exit(code)
