"""`atcap read -T kml`."""

from xml.etree import ElementTree

from pytest import approx

from tests.radars import block, plot
from tests.skies import FOOT, Sky, recorded
from tests.support import SAMPLES, saved, udp_pcap

NAMES = {"": "http://www.opengis.net/kml/2.2", "gx": "http://www.google.com/kml/ext/2.2"}


def placemarks(run):
    assert run.code == 0, run.err
    return ElementTree.fromstring(run.data).findall("Document/Placemark", NAMES)


def texts(element, path):
    return [each.text for each in element.findall(path, NAMES)]


def test_a_track_is_where_its_aircraft_was(atcap, tmp_path):
    sky = Sky(3, scans=10, start=86380)
    path = saved(tmp_path, recorded(sky.plots(noise=(0, 0)), sky.service()))
    run = atcap("read", path, "-T", "kml", "--date", "2024-02-28")
    tracks = {texts(each, "name")[0]: each for each in placemarks(run)}
    assert (sorted(tracks), run.err) == (["D00000", "D00001", "D00002"], "")
    times, places = (texts(tracks["D00001"], f"gx:Track/{tag}") for tag in ("when", "gx:coord"))
    assert (len(times), times[0][:16], times[-1][:16]) == (
        10,
        "2024-02-28T23:59",
        "2024-02-29T00:00",
    )
    lon, lat, level = sky.where(1, 86340 + float(times[0][17:-1]))
    ours = [float(each) for each in places[0].split()]
    assert ours[:2] == approx([lon, lat], abs=3e-4) and ours[2] == approx(level * 100 * FOOT, abs=5)
    undated = atcap("read", path, "-T", "kml")
    assert texts(placemarks(undated)[0], "gx:Track/when")[-1].startswith("1970-01-02T00:00")
    assert "--date gives one" in undated.err


def test_lone_plots_and_paths_without_times(atcap, tmp_path):
    (lone,) = placemarks(
        atcap("read", saved(tmp_path, udp_pcap([plot(80000)])), "-T", "kml", "--site", "8/1=0,0")
    )
    assert texts(lone, "TimeStamp/when")[0].startswith("2023-11-14T22:13:20")
    assert texts(lone, "name") + texts(lone, "Point/altitudeMode") == ["TEST1", "clampToGround"]
    raw = tmp_path / "words.bin"
    atcap("simulate", "dabs", "-w", raw, "--channel", "surveillance", "--duration", 12)
    found = placemarks(atcap("read", raw, "-T", "kml", "--site", "dabs=39,-74"))
    assert any(texts(each, "LineString/coordinates") for each in found)
    assert not any(texts(each, ".//when") for each in found)


def test_text_from_the_wire_stays_text(atcap, tmp_path):
    track = block(62, bytes([0x89, 0x01, 0x02, 8, 1, *bytes(8), 0x40]) + b"<b>x&\x1b\0")
    (found,) = placemarks(atcap("read", saved(tmp_path, udp_pcap([track])), "-T", "kml"))
    assert texts(found, "name")[0].startswith("<b>x&\\x1b")


def test_fields_cannot_be_chosen(atcap):
    run = atcap("read", SAMPLES / "radar.pcap", "-T", "kml", "-e", "tod")
    assert (run.code, run.err) == (2, "atcap: -T kml takes no -e\n")
