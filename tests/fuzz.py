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
from tests import fuzz_text
from tests.captures import test_files, test_links, test_tcp
from tests.captures.test_forms import DATED, OTHERS
from tests.filters import CAPTURE
from tests.support import ROOT, SAMPLES, pcap, udp_pcap

LONGEST_CASE = 20  # seconds of CPU time
MOST_MEMORY = 1 << 20  # KiB, for the whole process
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
    "replay {input} -w {output}.pcap --retime --topspeed",
]
FORMATS = (
    "asterix oradis dabs dabs16 dabs12 cidin cidin-line final gps rff rply hex pcap pcapng snoop"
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
        words = {"input": folder / "input", "output": folder / "output", "map": SAMPLES / "map"}
        return execute([w.format(**words, format="asterix") for w in rng.choice(COMMANDS).split()])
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
    words = {"input": folder / "input", "output": folder / "output", "map": SAMPLES / "map"}
    words["format"] = rng.choice(FORMATS.split())
    return execute([word.format(**words) for word in rng.choice(COMMANDS).split()])


def run_text_case(seed, number, folder):
    """Pasted text, with the slips that people make, or a filter put together at random."""
    rng = random.Random(f"{seed}/{number}")
    if number % 2:
        (folder / "input").write_bytes(CAPTURE)
        (folder / "filter").write_text(text := fuzz_text.any_filter(rng), encoding="utf-8")
        return execute(["read", folder / "input", "-Y", text])
    text = fuzz_text.any_text(rng).encode()
    (folder / "input").write_bytes(mutated(text, rng) if rng.random() < 0.2 else text)
    return execute(["read", folder / "input", *rng.choice([[], ["--date", "2024-02-29"]])])


def main():
    import resource  # not on Windows, where the tests import this module too

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--findings", type=Path, default=Path("build/findings"))
    parser.add_argument("--text", action="store_true", help="only pasted text and filters")
    options = parser.parse_args()
    os.environ["ATCAP_TRACEBACK"] = "1"
    found, number, deadline = set(), 0, time.monotonic() + options.seconds
    signal.signal(signal.SIGPROF, lambda *_: sys.exit(f"over {LONGEST_CASE} s"))
    while time.monotonic() < deadline:
        number += 1
        with tempfile.TemporaryDirectory() as folder:
            try:
                signal.setitimer(signal.ITIMER_PROF, LONGEST_CASE)
                run = run_text_case if options.text or number % 5 == 0 else run_case
                run(options.seed, number, Path(folder))
                if resource.getrusage(resource.RUSAGE_SELF).ru_maxrss > MOST_MEMORY:
                    deadline = 0  # the peak never comes down again
                    raise MemoryError
            except KeyboardInterrupt:
                break
            except BaseException as error:  # a panic in Polars is no Exception
                frames = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in frames if "site-packages" not in frame.filename][-1]
                if (place := (ours.filename, ours.lineno)) not in found:
                    found.add(place)
                    saved = options.findings / f"{options.seed}-{number}"
                    shutil.copytree(folder, saved, dirs_exist_ok=True)
                    print(f"{saved}: {ours.filename}:{ours.lineno}: {error!r:.200}", flush=True)
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{number} cases, {len(found)} findings")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
