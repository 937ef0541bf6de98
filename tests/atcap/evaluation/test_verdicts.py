"""`atcap evaluate`: limits, exit codes, and input that it cannot use."""

import pytest

from tests.radars import north
from tests.skies import Sky, recorded
from tests.support import SAMPLES, saved


@pytest.fixture(scope="module")
def sky():
    return Sky(32)


@pytest.fixture(scope="module")
def radar(sky):
    """With a pd of 0.99, and 150 m too much range."""
    plots = sky.plots(bias=(150, 0, 0))
    return recorded((plot for plot in plots if plot.scan != plot.aircraft + 5), sky.service())


@pytest.fixture(scope="module")
def adsb(sky):
    return recorded([], sky.squitters())


def verdicts(summary):
    figures = summary["sensors"][0]["figures"]
    return {key: each["passed"] for key, each in figures.items() if "limit" in each}


def test_the_radar_limits(evaluate, radar, adsb):
    found = evaluate(radar, "--limits", "radar", "--reference", adsb, code=1)
    assert [key for key, passed in verdicts(found).items() if not passed] == ["range_bias"]
    assert (len(verdicts(found)), found["passed"]) == (11, False)
    assert found["sensors"][0]["figures"]["pd"]["limit"] == 0.97
    alone = evaluate(radar, "--limits", "radar")
    assert (verdicts(alone)["range_bias"], verdicts(alone)["pd"], alone["passed"]) == (
        None,
        True,
        None,
    )


@pytest.mark.parametrize(
    ("text", "passed"),
    [
        (b"pd = 0.99\nrange_sd = 20", True),
        (b"\xef\xbb\xbf[limits]\r\npd = 0.98\r\n", True),
        (b"pd = 0.995", False),
        (b"range_sd = 10", False),
        (b"false_reports = 0.0001", None),  # none in 3,000 does not show it
    ],
)
def test_limits_of_ones_own(evaluate, radar, text, passed):
    assert evaluate(radar, "--limits", text, code=passed is False)["passed"] is passed


def test_too_little_data_is_never_a_pass(atcap, evaluate):
    found = evaluate(SAMPLES / "radar.pcap", "--limits", "radar")
    assert set(verdicts(found).values()) == {None}
    text = atcap("evaluate", SAMPLES / "radar.pcap", "--limits", "radar").out
    assert "too little data: 200 reports" in text
    assert text.endswith("0 passed, 0 failed, 11 not judged.\n")


@pytest.mark.parametrize(("scans", "pd"), [(2, None), (4, 1)])
def test_a_few_scans_of_a_full_sky_do_not_show_detection(evaluate, scans, pd):
    found = evaluate(recorded(Sky(150, scans=scans).plots()), "--limits", "radar")
    assert (found["sensors"][0]["figures"]["pd"]["value"], verdicts(found)["pd"]) == (pd, None)


def test_a_failure_that_more_data_could_mend_is_not_judged(evaluate):
    """Three false codes are over 0.1% of 2,899 reports, but not of the 3,000 that are needed."""
    plots = [p.but(code=0o5555) if p.scan == 20 and p.aircraft < 3 else p for p in Sky(29).plots()]
    assert verdicts(evaluate(recorded(plots[:-1]), "--limits", "radar"))["false_codes"] is None


def test_a_failure_that_more_data_could_not_mend(evaluate):
    plots = [p.but(code=0o5555) if p.scan == 20 else p for p in Sky(5).plots()]
    assert verdicts(evaluate(recorded(plots), "--limits", "radar", code=1))["false_codes"] is False


@pytest.mark.parametrize(
    ("text", "cause", "judged"),
    [
        (b"pd = 0.9\nrange_ds = 50", "no key 'range_ds'; did you mean range_sd?", ["pd"]),
        (b"pd = 97\nrange_sd = 50", "pd is 97, but must be a share from 0 to 1", ["range_sd"]),
        (b"pd = nan", "pd is nan", []),
        (b"pd = 0,97", "not valid TOML", []),
        (b"", "it sets no limit", []),
        ("radr", "--limits takes radar or a TOML file", []),
    ],
)
def test_a_bad_limit_loses_nothing_else(evaluate, radar, text, cause, judged):
    found = evaluate(radar, "--limits", text, code=2)
    assert cause in found["run"].err and found["run"].err.count("\n") == 1
    assert found["sensors"][0]["figures"]["pd"]["value"] == 0.99
    assert (list(verdicts(found)), found["passed"]) == (judged, None)


def test_references_that_cannot_be_used(evaluate, sky, radar, adsb):
    unsited = recorded(sky.plots())
    for ours, theirs, cause in [
        (unsited, adsb, "the position of 8/1 is not known; see --site 8/1=LAT,LON"),
        (radar, unsited, "in the reference, the position of 8/1 is not known"),
        (radar, recorded([], sky.squitters(shift=3600)), "(10:59:56 to 11:06:46) does not overlap"),
        (
            radar,
            recorded([], sky.squitters(shift=-3600)),
            "(08:59:56 to 09:06:46) does not overlap",
        ),
        (radar, recorded([], sky.squitters(east=900e3)), "none of its flights is in the reference"),
        (radar, north(36000), "the reference has no flights"),
    ]:
        found = evaluate(ours, "--reference", theirs, "--edition", "21=2.6", code=2)
        figures = found["sensors"][0]["figures"]
        assert cause in found["run"].err and found["run"].err.count("\n") == 1
        assert cause in figures["range_bias"]["why"] and figures["pd"]["value"] >= 0.99
    sited = evaluate(unsited, "--reference", adsb, "--site", "8/1=52,5,30")
    assert abs(sited["sensors"][0]["figures"]["range_bias"]["value"]) < 2


def test_a_reference_with_nothing_to_compare_says_so(evaluate, adsb):
    found = evaluate(recorded(Sky(3, scans=1).plots()), "--reference", adsb, code=2)
    assert "nothing is compared with the reference" in found["run"].err


def test_targets_without_identity_are_compared_by_place(sensor, sky, adsb):
    plots = (p.but(address=None, code=0o7000) for p in sky.plots(bias=(900, 0.5, 2)))
    found = sensor(recorded(plots, sky.service()), "--reference", adsb)
    assert found["range_bias"] == pytest.approx(900, abs=15)


def test_targets_of_another_day_are_not_compared(evaluate, recordings):
    """One airport at one time of day, with other traffic. The surface radar gives no identities."""
    found = evaluate(
        recordings / "surface-010.ast", "--reference", recordings / "radar-048-mode-s.ast",
        "--site", "20/129=41.3007,2.1021,27", "--site", "0/7=41.2956,2.0951", code=2,
    )  # fmt: skip
    assert "is the reference of the same day?" in found["run"].err
    assert found["sensors"][0]["figures"]["range_bias"]["value"] is None


def test_nothing_to_evaluate(atcap, tmp_path, radar):
    run = atcap("evaluate", saved(tmp_path, north(1) + north(5)), "--limits", "radar")
    assert (run.code, run.err) == (
        2,
        "atcap: nothing to evaluate: no target report of a sensor has a position\n",
    )
    run = atcap("evaluate", saved(tmp_path, radar), "-Y", "cat048.i090.fl > 900")
    assert (run.code, run.out) == (2, "") and "no target report matches the filter" in run.err


def test_the_result_never_replaces_an_input(atcap, tmp_path, adsb):
    path = saved(tmp_path, adsb)
    assert atcap("evaluate", SAMPLES / "radar.pcap", "--reference", path, "-o", path).code == 2
    assert path.read_bytes() == adsb


def test_lost_data_sets_the_exit_code(evaluate, radar):
    assert evaluate(radar[:-3], code=1)["sensors"][0]["figures"]["pd"]["value"] >= 0.989
