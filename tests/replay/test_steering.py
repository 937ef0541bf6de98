"""Pause, step, speed and seek: exactly on a simulated clock, and by keys on a terminal."""

import re
import time

import pytest

from captures.diagnoses import Diagnoses
from captures.endpoints import parse_endpoint
from replay.clock import SimulatedClock
from replay.faults import Faults
from replay.helm import Helm, Order
from replay.plan import Plan
from replay.routes import Routing
from replay.schedule import Pace
from replay.session import Session
from tests.replay.support import (
    NOON,
    PATIENCE,
    START_TOD,
    Terminal,
    block,
    datagram_socket,
    numbers_in,
    plot,
    plots,
    received,
    timed_pcap,
    tod_of,
    until,
    url_of,
)
from tests.support import saved

PAUSE, STEP, FASTER, SLOWER = Order("pause"), Order("step"), Order("speed", 2), Order("speed", 0.5)


def recording(count, gap=1):
    """Each report is a quarter of a second old."""
    blocks = [block(plot(START_TOD + n * gap - 0.25, number=n)) for n in range(count)]
    return timed_pcap([n * gap for n in range(count)], blocks)


class Steered(SimulatedClock):
    """A replay that gets orders at their seconds."""

    def __init__(self, orders, count=6, **plan):
        super().__init__(NOON * 10**9)
        self.orders, self.helm, self.times, self.payloads, self.said = orders, Helm(), [], [], []
        plan = Plan([recording(count)], retime=True, **plan)
        Session(plan, Diagnoses(), self.said.append, self, self, self.helm).run()

    def wait_until(self, deadline):
        while self.orders and self.orders[0][0] * 10**9 <= deadline:
            self.helm.orders.append(self.orders.pop(0)[1])
        return super().wait_until(deadline)

    def write(self, payload):
        self.times.append(self.now() / 10**9)
        self.payloads.append(payload.data)

    @property
    def numbers(self):
        return numbers_in(b"".join(self.payloads))


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr("replay.session.PACED_PIECE", 4)


@pytest.mark.parametrize(
    ("orders", "numbers", "times"),
    [
        ([], range(6), range(6)),
        ([(1.5, PAUSE), (11.5, PAUSE)], range(6), [0, 1, 12, 13, 14, 15]),
        ([(1.5, STEP), (7, STEP), (20, PAUSE)], range(6), [0, 1, 1.5, 7, 21, 22]),
        ([(1.5, FASTER)], range(6), [0, 1, 1.75, 2.25, 2.75, 3.25]),
        ([(1.5, SLOWER), (5.5, FASTER)], range(6), [0, 1, 2.5, 4.5, 6, 7]),
        ([(0.5, Order("seek", 4))], [0, 5], [0, 1]),
        ([(4.5, Order("seek", -3))], [*range(5), 2, 3, 4, 5], range(9)),
        ([(1.5, Order("seek", -60))], [0, 1, *range(6)], [0, 1, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5]),
        ([(0.5, PAUSE), (2, Order("seek", 3)), (9, PAUSE)], [0, 4, 5], [0, 9.5, 10.5]),
        ([(1.5, Order("seek", 60))], [0, 1], [0, 1]),
    ],
)
def test_nothing_is_made_up_and_reports_keep_their_age(orders, numbers, times):
    run = Steered(list(orders))
    assert run.numbers == list(numbers) and run.times == pytest.approx(list(times), abs=0.03)
    ages = [43200 + at - tod_of(data) for at, data in zip(run.times, run.payloads, strict=True)]
    assert ages == pytest.approx([0.25] * len(ages), abs=1 / 256)


def test_a_limit_counts_what_is_sent_and_a_duration_runs_through_a_pause():
    assert Steered([(0.5, Order("seek", 3))], limit=3).numbers == [0, 4, 5]
    assert Steered([(1.5, PAUSE)], duration=10).numbers == [0, 1]


def test_a_step_reaches_every_destination():
    routing = Routing([parse_endpoint(f"udp://127.0.0.1:{port}") for port in (1, 2)])
    assert Steered([(0.5, STEP)], routing=routing, duration=9).numbers == [0, 0, 1, 1]


def test_a_line_rate_stays_a_ceiling():
    run = Steered([(0.5, FASTER)], pace=Pace(line_rate=96))
    assert run.times == pytest.approx(range(6), abs=0.03)


def test_an_inverted_bit_survives_new_times():
    orders = [(0.5, PAUSE), (900.5, PAUSE)]
    sound, hit = Steered(orders[:], 40), Steered(orders[:], 40, faults=Faults(corrupt=1))
    pairs = zip(sound.payloads, hit.payloads, strict=True)
    assert {(int.from_bytes(a) ^ int.from_bytes(b)).bit_count() for a, b in pairs} == {1}


def test_seeking_back_has_a_limit(monkeypatch):
    monkeypatch.setattr("replay.pilot.HISTORY", 4 * 300)
    run = Steered([(13.5, Order("seek", -60))], 16)
    assert run.numbers == [*range(14), *range(8, 16)] and "sought back" in run.said[0]


def drained(station):
    station.settimeout(0.3)
    found = []
    try:
        while True:
            found += numbers_in(station.recv(99))
    except TimeoutError:
        station.settimeout(PATIENCE)
        return found


def test_the_keys_on_a_terminal(tmp_path):
    termios = pytest.importorskip("termios")
    path = saved(tmp_path, recording(4000, gap=0.25))
    with (
        datagram_socket() as station,
        Terminal("replay", path, "--to", url_of(station), "--retime") as terminal,
    ):

        def step():
            pressed = time.time()
            terminal.press("n")
            (data,) = received(station, 1)
            assert (tod_of(data) + 0.26 - pressed) % 86400 < time.time() - pressed + 0.02
            return numbers_in(data)[0]

        station.recv(99)
        terminal.press(" ", then="paused 0:00:")
        last = [0, *drained(station)][-1]
        assert [step(), step()] == [last + 1, last + 2]
        terminal.press("\x1b[A\x1b[D")  # 60 s ahead, and 10 s back
        assert step() == last + 2 + 200
        terminal.press("++-", then="x2")
        terminal.press(" ", then="playing")
        assert numbers_in(station.recv(99)) == [last + 203]
        terminal.press("q", then="Sent:")
        assert terminal.process.wait(PATIENCE) == 0
        modes = termios.tcgetattr(terminal.device)[3]
        assert modes & termios.ECHO and modes & termios.ICANON


def test_a_paused_relay_keeps_nothing_for_later():
    with (
        datagram_socket() as station,
        datagram_socket() as sensor,
        Terminal("replay", "udp://127.0.0.1:0", "--to", url_of(station)) as terminal,
    ):
        until(lambda: re.search(r":(\d+)\r", terminal.shown))
        sensor.connect(("127.0.0.1", int(re.search(r":(\d+)\r", terminal.shown)[1])))
        terminal.press("n", then="paused")
        for payload in plots(3):
            sensor.send(payload)
        assert numbers_in(station.recv(99)) + drained(station) == [0]
        terminal.press(" ", then="playing")
        sensor.send(plots(4)[3])
        assert numbers_in(station.recv(99)) == [3]
        terminal.press("q", then="2 discarded in a pause")
