"""Where the processor's time goes when `atcap read` runs, stage by stage, without overlap."""

import io
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from atcap.console.tuning import tune_process
from atcap.output.columns import protocol_frames, table_schema
from atcap.output.json_lines import json_lines
from atcap.output.separated import fields_output
from atcap.parquet.file import ParquetFile, prepared
from benchmarks.harness import ATCAP, measure, radar_capture, recording, report
from benchmarks.peers import OUR_FIELDS, OUR_FILTER
from captures.containers import identify
from captures.diagnoses import Diagnoses
from captures.source import open_source
from dissectors.decoding.decoder import Decoder
from dissectors.decoding.settings import Settings
from dissectors.filters import Filter


def run(folder: Path) -> None:
    tune_process()
    spent: Counter[str] = Counter()

    @contextmanager
    def stage(name: str) -> Iterator[None]:
        began = time.process_time_ns()
        yield
        spent[name] += time.process_time_ns() - began

    diagnoses, selects = Diagnoses(), Filter(OUR_FILTER)
    decoder, three = Decoder(Settings(), diagnoses), fields_output(io.BytesIO(), OUR_FIELDS)
    schemas = {protocol: table_schema(protocol) for protocol in ("cat034", "cat048")}
    files = {protocol: ParquetFile(io.BytesIO(), schema) for protocol, schema in schemas.items()}
    with open_source(radar_capture(folder), diagnoses) as source:
        batches = identify(source).read(source, diagnoses)
        while True:
            with stage("reading the capture, and its headers"):
                batch = next(batches, None)
            if batch is None:
                break
            with stage("finding blocks, records and items"):
                chunk = decoder.feed(batch)
            with stage("Parquet: values and columns"):
                frames = protocol_frames(chunk)
            with stage("Parquet: encoding, in Polars"):
                parts = {p: prepared(frame, schemas[p]) for p, frame in frames.items()}
            with stage("Parquet: joining row groups"):
                for protocol, part in parts.items():
                    files[protocol].write(part)
            with stage("the filter, and three fields as text"):
                three.write(three.render(selects(chunk)))
            with stage("JSON: values and text"):
                json_lines(chunk.with_tables([table.take(slice(None)) for table in chunk.tables]))
    small = recording("radar-034-048.pcap")
    start = measure([*ATCAP, "read", small, "-T", "parquet", "-o", folder / "small"], 9)
    report("start-up, as in a small file to Parquet", f"{start.cpu_seconds:.2f} s of CPU")
    for name, nanoseconds in spent.items():
        report(name, f"{nanoseconds / 1e9:.2f} s of CPU")
