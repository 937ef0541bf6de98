"""The definition files of asterix-specs, CroatiaControl and jASTERIX, and real recordings."""

import json
import re

import pytest

import atcap as api
from atcap import loading
from dissectors.asterix import catalogue
from dissectors.asterix.catalogue import definitions
from dissectors.asterix.catalogue.conversion import convert
from dissectors.asterix.catalogue.loaders import files
from dissectors.asterix.layers.block import AsterixBlock, read_records
from tests.corrections import uncorrected_class
from tests.support import ROOT, udp_pcap

FOLDERS = ["asterix-specs", "croatiacontrol", "jasterix"]


def random_block(layer, count=4):
    return bytes(AsterixBlock(records=[layer.random() for _ in range(count)]))


def decoded(layer, block):
    reading = read_records(layer, block)
    assert not reading.error
    return [record.to_dict() for record in reading.records]


def documented_causes():
    """The first column of the manual's table, as patterns."""
    page = (ROOT / "docs" / "definitions.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*?) \|", page.partition("## Why a file is refused")[2], re.MULTILINE)
    causes = [cause for row in rows for cause in re.findall("`(.*?)`", row)]
    return "|".join(re.escape(cause).replace("…", ".*") for cause in causes)


@pytest.mark.parametrize("folder", ["croatiacontrol", "jasterix"])
def test_every_file_decodes_alike_in_both_engines_or_is_refused_as_documented(published, folder):
    causes, count = documented_causes(), 0
    for path in sorted((published / folder).rglob("*.[xj][ms]*")):
        try:
            loading.load_exactly([path])
        except api.InputError as error:
            assert re.search(rf", line \d+(, item \w+)?: ({causes})", str(error))
            continue
        count += 1
        layer = catalogue.record_class(files.parse(path).category)
        block = random_block(layer, 3)
        records = api.read(udp_pcap([block]), editions={layer.category: layer.edition})
        assert [record[layer.protocol] for record in records] == decoded(layer, block), path
    assert count > 20


def test_each_ast_decodes_as_the_built_in_edition_but_for_the_corrections(published):
    paths = sorted((published / "asterix-specs").rglob("*.ast"))
    assert len(paths) > 70
    for path in paths:
        parsed = files.parse(path)
        loading.reset()
        edition = parsed.edition
        if parsed.part == "re":
            edition = f"{catalogue.editions(parsed.category)[0]}+re{edition}"
        # A category's file has no expansion field, so it gets ours, with its corrections.
        ours = uncorrected_class(parsed.category, edition, but_for_expansion=parsed.part != "re")
        if not ours.from_catalogue:  # our CAT017 is written from its specification
            data = definitions.uncorrected()[parsed.category]["editions"][edition]
            ours = convert("Theirs", parsed.category, edition, data, None)
        loading.load_definitions([path])
        theirs = catalogue.record_class(parsed.category, edition)
        block = random_block(ours, 6)
        wanted, found = decoded(ours, block), decoded(theirs, block)
        if parsed.part == "re":
            wanted, found = ([each.get("re") for each in both] for both in (wanted, found))
        assert found == wanted, path


def test_an_old_tracker_needs_only_the_folder(atcap, published, recordings):
    capture = recordings / "tracker-062-old-edition.pcap"
    assert "--load" in atcap("read", capture).err
    run = atcap("read", capture, "--load", published / "croatiacontrol")
    lines = run.out.splitlines()
    assert (run.code, len(lines)) == (0, 100)
    assert re.search(r"BAW891 +6072 44.26892° 18.22990° +FL340", lines[0])


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_leaves_the_other_recordings_as_they_were(published, recordings, folder):
    names = set(json.loads((recordings / "expected.json").read_text()))
    names -= {"tracker-062-old-edition.pcap"}
    starts = [(recordings / name).read_bytes()[:40_000] for name in sorted(names)]
    assert len(starts) > 10
    before = [list(api.read(start, on_diagnosis=id)) for start in starts]
    loading.load_definitions([published / folder])
    assert [list(api.read(start, on_diagnosis=id)) for start in starts] == before


@pytest.mark.parametrize(
    "name", ["croatiacontrol/asterix_cat048_1_21.xml", "jasterix/048/cat048_1.23.json"]
)
def test_independent_files_give_our_names_and_values(published, recordings, name):
    items = ["i010", "i140", "i040", "i070", "i090", "i220", "i240", "i200", "i042", "i250"]
    capture = recordings / "radar-034-048.pcap"
    before = [r["cat048"] for r in api.read(capture, filter="cat048")]
    after = list(api.read(capture, filter="cat048", load=[published / name]))
    assert {record["edition"] for record in after} <= {"1.21", "1.23"}
    for ours, theirs in zip(before, after, strict=True):
        assert [ours.get(item) for item in items] == [theirs["cat048"].get(item) for item in items]
