"""Feeds mutated inputs to the commands for a while: `python -m tests.fuzz --seconds 60`.

A finding is a traceback, a case that takes too long, or one that takes too much memory. Its
input is saved. Each case follows from the seed and its number alone.
"""

import argparse
import contextlib
import gzip
import io
import os
import random
import re
import shutil
import signal
import sys
import tempfile
import time
import traceback
from functools import cache
from pathlib import Path
from unittest import mock

from atcap import cli, loading
from captures.diagnoses import InputError
from dissectors.asterix import catalogue
from dissectors.asterix.catalogue.loaders import loaded, stored
from dissectors.asterix.layers.block import AsterixBlock
from tests import fuzz_text, fuzz_values
from tests.captures import test_files, test_links, test_tcp
from tests.captures.test_forms import DATED, OTHERS
from tests.filters import CAPTURE
from tests.support import ROOT, SAMPLES, pcap, udp_pcap

LONGEST_CASE = 20  # seconds of CPU time
MOST_MEMORY = 1 << 20  # KiB, for the whole process
MOST_RESERVED = 4 << 30  # bytes: a case that asks for more fails before it troubles the machine
EDGES = [b"\0", b"\xff", b"\x01", b"\x7f", b"\x80", b"\xff" * 4, b"\0" * 4, b"\0\0\0\x01", b"\x7e"]
COMMANDS = [
    "read {input}",
    "read {input} -T json --date 2024-02-29",
    "read {input} -T csv --dedupe",
    "read {input} -V -x -c 40",
    "read {input} -T parquet -o {output}",
    "read {input} -T geojson",
    "read {input} -w {output}.pcapng",
    "read {input} -T json --format {format}",
    "stats {input}",
    "check {input} --map {map}",
    "evaluate {input}",
    "replay {input} -w {output}.pcap --retime --topspeed",
]
FORMATS = (
    "asterix oradis dabs dabs16 dabs12 cidin cidin-line final gps rff rply hex json pcap pcapng"
    " snoop"
)
DEFINITIONS = sorted((ROOT / "tests" / "definitions" / "files").iterdir())
WORD = re.compile(rb"[\w./^-]+")


def execute(arguments):
    sink = io.TextIOWrapper(io.BytesIO())
    with contextlib.redirect_stdout(sink), contextlib.redirect_stderr(sink):
        return cli.run([str(word) for word in arguments])


@cache
def corpus():
    random.seed(0)
    inputs = [make() for make in {**DATED, **OTHERS}.values()]
    inputs += [make() for make in {**test_links.OVER_IP, **test_files.ARCHIVES}.values()]
    inputs += [test_links.llc(), test_links.with_other_blocks(), *test_links.OTHER_KINDS.values()]
    inputs += [pcap(frames, step=step) for frames, step, _ in test_tcp.CASES.values()]
    inputs += [b"".join(test_files.BLOCKS + test_files.UNKNOWN * 3 + test_files.BLOCKS)]
    for category in catalogue.categories():
        layer = catalogue.record_class(category)
        blocks = [bytes(AsterixBlock(records=[layer.random()])) for _ in range(6)]
        inputs += [udp_pcap(blocks), b"".join(blocks)]
    with tempfile.TemporaryDirectory() as folder:
        for packing, carrier in zip(
            ("dabs", "dabs16", "dabs12", "dabs"),
            ("cidin", "cidin-line", "sita", "lapb"),
            strict=True,
        ):
            flags = ["--packing", packing, "--carrier", carrier, "--duration", "8"]
            assert execute(["simulate", "dabs", *flags, "-w", f"{folder}/a.pcapng"]) == 0
            inputs += [Path(folder, "a.pcapng").read_bytes()] * 4
    return inputs + [path.read_bytes()[:12000] for path in sorted(SAMPLES.glob("*.pcap"))] * 8


@cache
def json_lines(number):
    """The records of that input of the corpus, as `read` writes them."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_bytes(corpus()[number])
        Path(folder, "out").touch()
        execute(["read", f"{folder}/in", "-T", "json", "-c", "40", "-o", f"{folder}/out"])
        return Path(folder, "out").read_text(encoding="utf-8").splitlines() or ["{}"]


def any_command(rng, folder, formats=FORMATS):
    words = {"input": folder / "input", "output": folder / "output", "map": SAMPLES / "map"}
    words["format"] = rng.choice(formats.split())
    return execute([word.format(**words) for word in rng.choice(COMMANDS).split()])


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4, 16, 64])):
        at = rng.randrange(min(len(data), rng.choice([64, len(data)])) + 1)
        size = rng.choice([1, 1, 2, 4, 30, 300])
        match rng.randrange(8):
            case 0 | 1 if at < len(data):
                data[at] ^= 1 << rng.randrange(8)
            case 2 | 3:
                edge = rng.choice(EDGES)
                data[at : at + len(edge)] = edge
            case 4:
                data[at : at + size] = rng.randbytes(size)
            case 5:
                del data[at : at + size]
            case 6:
                data[at:at] = data[rng.randrange(len(data) + 1) :][:size] * rng.choice([1, 1, 20])
            case _ if rng.random() < 0.2:
                del data[at:]
    return (
        gzip.compress(data, mtime=0)[: -rng.randrange(1, 20)]
        if rng.random() < 0.03
        else bytes(data)
    )


def reworded(text, rng):
    """With a few words or lines put in the place of others, so that the syntax mostly holds."""
    for _ in range(rng.choice([1, 1, 2, 4])):
        spans = [
            m.span() for m in (WORD if rng.random() < 0.7 else re.compile(b".*\n")).finditer(text)
        ]
        (start, end), other = rng.choice(spans), slice(*rng.choice(spans))
        number = b"%d" % rng.choice([0, 1, 7, 8, 16, 56, 57, 64, 4096, -1, 10**20])
        text = text[:start] + (number if text[start:end].isdigit() else text[other]) + text[end:]
    return text


def definition_case(rng, folder):
    """Load a mutated definition file, and if it is taken, decode records of it."""
    original = rng.choice(DEFINITIONS)
    path = folder / original.name
    path.write_bytes(rng.choice([mutated, reworded, reworded])(original.read_bytes(), rng))
    try:
        with mock.patch.object(stored, "_folder", lambda: folder / "cache"):
            loading.load_exactly([path])
        random.seed(rng.random())
        layer = catalogue.record_class(next(iter(loaded.LOADED)))
        blocks = [bytes(AsterixBlock(records=[layer.random()])) for _ in range(4)]
        (folder / "input").write_bytes(udp_pcap([*blocks, mutated(blocks[0], rng)]))
        return any_command(rng, folder, "asterix")
    except InputError:
        return cli.FAILED
    finally:
        loading.reset()


def run_case(seed, number, folder):
    """Make one input in the folder, and run one command on it."""
    inputs, rng = corpus(), random.Random(f"{seed}/{number}")
    if rng.random() < 0.1:
        shutil.copytree(SAMPLES / "map", folder / "map", dirs_exist_ok=True)
        victim = rng.choice(sorted((folder / "map").rglob("*.dat")))
        victim.write_bytes(mutated(victim.read_bytes(), rng))
        return execute(["map", rng.choice(["show", "check"]), folder / "map"])
    if rng.random() < 0.15:
        return definition_case(rng, folder)
    (folder / "input").write_bytes(mutated(rng.choice(inputs), rng))
    return any_command(rng, folder)


def save_text(text, rng, folder):
    """As the input, and now and then damaged too."""
    data = text.encode()
    (folder / "input").write_bytes(mutated(data, rng) if rng.random() < 0.2 else data)
    return folder / "input"


def run_text_case(seed, number, folder):
    """Pasted text, with the slips that people make, or a filter put together at random."""
    rng = random.Random(f"{seed}/{number}")
    if number % 2:
        (folder / "input").write_bytes(CAPTURE)
        (folder / "filter").write_text(text := fuzz_text.any_filter(rng), encoding="utf-8")
        return execute(["read", folder / "input", "-Y", text])
    path = save_text(fuzz_text.any_text(rng), rng, folder)
    return execute(["read", path, *rng.choice([[], ["--date", "2024-02-29"]])])


def run_values_case(seed, number, folder):
    """JSON records, a table of flights, a map's description or limits, with odd values."""
    rng = random.Random(f"{seed}/{number}")
    match rng.randrange(10):
        case 0 | 1:
            path = save_text(fuzz_values.any_flights(rng), rng, folder)
            flags = ["--flights", path, "--duration", "20", "-w", folder / "output.pcap"]
            return execute(["simulate", "radar", *flags])
        case 2:
            path = save_text(fuzz_values.any_map_description(rng), rng, folder)
            return execute(["map", "build", path, "-o", folder / f"{number}.zip"])
        case 3 if rng.random() < 0.3:
            path = save_text(fuzz_values.any_toml(fuzz_values.LIMITS, rng), rng, folder)
            return execute(["evaluate", SAMPLES / "radar.pcap", "--limits", path])
    lines = json_lines(rng.randrange(len(corpus())))
    save_text(fuzz_values.any_records(lines, rng), rng, folder)
    return any_command(rng, folder, "json")


KINDS = {"bytes": run_case, "text": run_text_case, "values": run_values_case}


def is_ours(frame):
    """Not a library's, nor the timer's, which would make all slow cases one finding."""
    inside = Path(frame.filename).is_relative_to(ROOT) and "site-packages" not in frame.filename
    return inside and frame.name != "too_slow"


def too_slow(*_):
    sys.exit(f"over {LONGEST_CASE} s")


def main():
    import resource  # not on Windows, where the tests import this module too

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--findings", type=Path, default=Path("build/findings"))
    parser.add_argument("--only", choices=KINDS, help="one kind of case; text includes filters")
    options = parser.parse_args()
    os.environ["ATCAP_TRACEBACK"] = "1"
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_RESERVED, MOST_RESERVED))
    kinds = [KINDS[options.only]] if options.only else list(KINDS.values())
    found, number, deadline = set(), 0, time.monotonic() + options.seconds
    signal.signal(signal.SIGPROF, too_slow)
    while time.monotonic() < deadline:
        number += 1
        with tempfile.TemporaryDirectory() as folder:
            try:
                signal.setitimer(signal.ITIMER_PROF, LONGEST_CASE)
                kinds[number % len(kinds)](options.seed, number, Path(folder))
                if resource.getrusage(resource.RUSAGE_SELF).ru_maxrss > MOST_MEMORY:
                    deadline = 0  # the peak never comes down again
                    raise MemoryError
            except KeyboardInterrupt:
                break
            except BaseException as error:  # a panic in Polars is no Exception
                frames = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in frames if is_ours(frame)][-1]
                if (place := (ours.filename, ours.lineno)) not in found:
                    found.add(place)
                    saved = options.findings / f"{options.seed}-{number}"
                    shutil.copytree(folder, saved, dirs_exist_ok=True)
                    print(f"{saved}: {ours.filename}:{ours.lineno}: {error!r:.200}", flush=True)
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{number} cases in {time.process_time():.0f} s of CPU time, {len(found)} findings")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
