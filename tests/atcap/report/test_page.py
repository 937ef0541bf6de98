"""`atcap report`: what the page holds, and how a browser shows it."""

import base64
import html
import json
import os
import re
import subprocess

import pytest

from atcap.analysis.records import Register
from atcap.report import samples
from captures.diagnoses import Diagnoses
from dissectors.dabs.layers.reports import DabsMap
from dissectors.dabs.packings import encode
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings
from tests.radars import LAN_A, block, captured, on, plot, scans
from tests.skies import Sky, recorded
from tests.support import SAMPLES, START, pcap, saved, tool, udp_pcap

HOSTILE = "<img src=x onerror=alert(1)>\"'&$x^{$\u202e.pcap"

# The page allows no script, so a frame around it looks inside and writes down what it sees.
PROBE = """<iframe src="report.html" style="width: %dpx; height: 800px"></iframe><pre></pre>
<script>onload = () => {
  const page = frames[0].document, all = (selector) => [...page.querySelectorAll(selector)];
  document.querySelector("pre").textContent = JSON.stringify({
    title: page.querySelector("h1").innerText,
    headings: all("h2").map((each) => each.firstChild.textContent.trim()),
    pictures: Object.fromEntries(all("img").map((each) => [each.alt, each.naturalWidth])),
    links: all("a").map((each) => !!page.querySelector(each.getAttribute("href"))),
    fetched: frames[0].performance.getEntriesByType("resource").map((each) => each.name),
    scripts: all("script, [onerror]").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    text: page.body.innerText,
  });
};</script>"""


def in_chromium(folder, width):
    probe = saved(folder, (PROBE % width).encode(), "probe.html")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [
        tool("chromium"), "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
        "--disable-background-networking", "--disable-component-update", "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files",
        f"--user-data-dir={folder / 'profile'}", *(["--no-sandbox"] if as_root else []),
        "--dump-dom", probe.as_uri(),
    ]  # fmt: skip
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", dom, re.DOTALL)[1]))


@pytest.fixture
def page(atcap, tmp_path):
    def made(*arguments, code=0):
        words = [saved(tmp_path, a) if isinstance(a, bytes) else a for a in arguments]
        run = atcap("report", *words, "-o", tmp_path / "report.html")
        assert run.code == code, run.err
        return (tmp_path / "report.html").read_text("utf-8")

    return made


def svg(text, title):
    return base64.b64decode(re.search(f'alt="{title}" src="[^,]*,([^"]*)"', text)[1]).decode()


def test_the_samples_in_chromium(page, tmp_path):
    radar = saved(tmp_path, (SAMPLES / "radar.pcap").read_bytes(), HOSTILE)
    page(radar, SAMPLES / "cluster.pcap", SAMPLES / "dabs.pcap", "--map", SAMPLES / "map")
    for width in (1280, 420):
        seen = in_chromium(tmp_path, width)
        assert seen["title"].startswith(HOSTILE.replace("\u202e", "\\u202e"))
        assert seen["headings"] == [
            "Findings", "Sensors", "Performance", "Over time", "Plan view", "Cluster", "Coverage",
            "CIDIN", "Contents",
        ]  # fmt: skip
        titles = " ".join(seen["pictures"])
        for title in (
            "Traffic rate",
            "Latency",
            "Plots and tracks",
            "Weather",
            "states",
            "Coverage",
        ):
            assert title in titles
        assert all(seen["pictures"].values()) and all(seen["links"])
        assert (seen["fetched"], seen["scripts"], seen["overflow"]) == ([], 0, 0)
        assert "8/11 NORTH" in seen["text"]


def test_findings_come_first_and_set_the_exit_code(page):
    data = udp_pcap([*(data for _, _, data in scans(1)), block(200, b"\x80\x01")])
    text = page(data, code=1)
    assert text.index("unknown-category") < text.index("Left out") < text.index('id="sensors"')
    assert "Silenced: asterix-unknown-category" in page(data, "--ignore", "*unknown-category")


def test_text_from_the_wire_is_escaped(page):
    name = b"<b>x&\x1b\0"
    track = block(62, bytes([0x81, 0x11, 0x02, 8, 1, 0x80, 0xAB, 0xCD, 0xEF, 0x40]) + name)
    text = page(udp_pcap([track]), "--ignore", "*")
    assert "<td>&lt;b&gt;x&amp;\\x1b" in text
    assert "<b>x" not in text and "\x1b" not in text


def test_an_empty_capture_is_not_called_clean(page):
    text = page(pcap([]), "--ignore", "*")
    assert "0 records checked" in text
    assert 'class="badge clean"' not in text and "<img" not in text


def test_a_file_without_capture_times_has_no_latency_chart(page):
    text = page(b"".join(data for _, _, data in scans(5)))
    assert "own time of day" in svg(text, "Traffic rate")
    assert 'alt="Latency"' not in text and "Not known" in text


def test_a_day_of_traffic_makes_a_small_page(page, monkeypatch):
    monkeypatch.setattr(samples, "MOST_PLOTS", 1000)
    times = [(START + 10 * n, n % 60, n // 60) for n in range(8640)]
    plots = [(t, "", plot(t, 20 + step, n * 7 % 360, address=n, track=n)) for t, step, n in times]
    text = page(captured(on(LAN_A, plots)))
    drawn = int(re.search(r"A sample is drawn: (\d+) of 8,640 plots", text)[1])
    assert 200 <= drawn <= 1000
    assert len(text) < 500_000
    assert ">06:00<" in svg(text, "Latency")


def test_weather_lies_where_its_messages_put_it():
    runs = [DabsMap(variation=2, azimuth=90 + n * 2.8125, range=10, range_stop=20) for n in (0, 1)]
    runs += [DabsMap(variation=3, azimuth=180, range=30, range_stop=30)]  # only marks a boundary
    weather = samples.Weather(Register())
    data = udp_pcap([encode(runs, "dabs16")], port=5000)
    for chunk in Reader([data], Settings(format="dabs16"), Diagnoses()):
        weather.add(chunk.tables)
    ((variation, cells),) = weather.maps()[0].items()
    azimuths, ranges = cells.nonzero()
    assert variation == 2
    assert [n * 360 / samples.AZIMUTHS for n in (azimuths[0], azimuths[-1] + 1)] == [90, 95.625]
    assert [n * samples.RANGE_STEP for n in (ranges[0], ranges[-1] + 1)] == [10, 20]


def test_the_page_never_replaces_its_input(atcap, tmp_path):
    path = saved(tmp_path, plot(START))
    assert atcap("report", path, "-o", path).code == 2
    assert path.read_bytes() == plot(START)


def test_the_seven_real_radars(page, recordings):
    text = page(recordings / "radar-034-048.pcap")
    assert "Two LANs, 10.17.58.183 and 10.17.58.184, carry 7 sensors." in text
    assert text.count("<img") == 7  # one gives its position; the others have views of their own


def test_figures_misses_and_verdicts(page, tmp_path):
    sky = Sky(10)
    plots = [each for each in sky.plots(bias=(150, 0, 0)) if each.aircraft or each.scan % 10 != 5]
    adsb = saved(tmp_path, recorded([], sky.squitters()), "adsb")
    text = page(recorded(plots, sky.service()), "--reference", adsb, "--limits", "radar", code=1)
    assert ">99.00%<" in text and re.search(r'badge error">\+1(49|50)\.\d m FAIL<', text)
    assert "range, NM" in svg(text, "Detection by range")
    assert "limit" in svg(text, "Detection by azimuth")
    assert "A red cross" in text and "A red cross" in page(recorded(plots))
    assert "A red cross" not in page(recorded(sky.plots()))
    assert "--limits takes radar" in page(recorded(plots), "--limits", "radr", code=2)


def test_crosses_do_not_hide_the_flights(page):
    plots = (plot for plot in Sky().plots() if (plot.scan + plot.aircraft) % 5)
    assert "Red crosses mark the 500 longest" in page(recorded(plots))
