"""`atcap convert`: an archive to a Parquet data set."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from atcap.console.options import decoding_options, examples

if TYPE_CHECKING:
    from dissectors.decoding.settings import Settings

NOT_DECODING = ("inputs", "folder", "jobs", "scheduler", "force")
# Each receipt has the digests of the definitions that its input needs, however they were loaded.
IN_RECEIPTS = ("load",)


@click.command(
    "convert",
    epilog=examples(
        "atcap convert recordings/ -o dataset --jobs 4",
        "atcap convert /shared/recordings -o /shared/dataset --scheduler tcp://127.0.0.1:8786",
    ),
)
@click.argument("inputs", metavar="FILE_OR_DIR...", nargs=-1, required=True)
@click.option("-o", "--output", "folder", metavar="DIR", required=True, help="The data set.")
@click.option("-j", "--jobs", metavar="N", type=click.IntRange(1, 512),
              help="Convert N files at once, in as many processes.")  # fmt: skip
@click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of a Dask scheduler.")
@click.option("--force", is_flag=True, help="Convert unchanged inputs again too.")
@decoding_options
def command(
    inputs: tuple[str, ...],
    folder: str,
    jobs: int | None,
    scheduler: str | None,
    force: bool,
    settings: Settings,
) -> int:
    """Convert files and folders to a Parquet data set.

    It is partitioned by category and date. A second run converts only what is missing
    or has changed, or was converted with other definitions.
    """
    from atcap.archive import workers
    from atcap.archive.dataset import DataSet
    from atcap.archive.run import convert, options_digest
    from atcap.console.terminal import restore_ctrl_c
    from atcap.loading import definition_paths, load_exactly
    from captures.diagnoses import InputError

    if jobs and scheduler:
        raise InputError("--jobs and --scheduler cannot go together")
    restore_ctrl_c()
    given = click.get_current_context().params
    load = tuple(path.resolve() for path in definition_paths(given["load"]))
    load_exactly(load)  # as the workers will, whatever this process loaded before
    options = {
        name: value for name, value in given.items() if name not in NOT_DECODING + IN_RECEIPTS
    }
    digest = options_digest(options, [Path(given["map"])] if given["map"] else [])
    run = partial(workers.run_locally, jobs=jobs or 1)
    if scheduler:
        run = partial(workers.run_on_dask, address=scheduler)
    summary = convert(inputs, DataSet(Path(folder).resolve(), digest), settings, load, run, force)
    summary.tell()
    return summary.exit_code
