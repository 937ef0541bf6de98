"""What ATC and the sensor tell each other: one round a minute, with every type of message."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, islice
from typing import Any

from atcap.simulator.antenna import Hit
from atcap.simulator.dabs.link import ATC, SENSOR, Burst, Trouble
from atcap.simulator.dabs.sensor import Sensor, Transponder, replies
from atcap.simulator.flights import UNALLOCATED_ADDRESSES, Flight
from atcap.simulator.outbox import Outbox
from dissectors.cidin.layers import ldf, to_atc, to_sensor

ROUND = 60  # seconds
BUSY_PART = 0.7  # of a round; the rest leaves time for the answers
REACTION = 0.05  # seconds
WARNING = 25  # seconds from a Controller Alert to the closest approach
NEIGHBOUR = 2  # the sensor whose messages this one relays
UNTRACKED = f"{UNALLOCATED_ADDRESSES.start - 1:06X}"
# Some layouts are lost. Their bodies are zeros, of no significant length.
PLACEHOLDER = bytes(6)
HIGHEST_NUMBER, SEGMENT, MOST_SEGMENTS, MOST_LISTED = 15, 10, 16, 7
RECOVERED, NOT_FAILED, NOT_ON_FILE, EXTENDED_CAPABILITY = 2, 1, 0, 1
CONTROLLED_DABS, UNCONTROLLED_ATCRBS, BEING_DELIVERED = 0b11, 0b00, 2

Exchange = list[Burst]


def atcrbs_track(flight: Flight) -> dict[str, Any]:
    return {"mode3a": flight.identity.code, "file_number": flight.identity.number}


class Conversation:
    """Each exchange begins at a given time, and holds its answers."""

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self._dice = sensor.plan.dice("conversation")
        self._equipped = sensor.carrying(Transponder.DABS)
        self._turns = cycle(self._equipped)
        self._numbers: Counter[str] = Counter()

    def round(self) -> Sequence[Callable[[float], Exchange]]:
        on_the_ground = [self.recovery, self.control_states, self.test, self.status, self.rejected]
        in_the_air = [
            self.capability, self.long_downlink, self.tactical, self.identity, self.elm,
            self.read_out, self.cancelled, self.expiring, self.downlinks,
        ]  # fmt: skip
        return on_the_ground + (in_the_air if self._equipped else [])

    def _numbered(self, address: str) -> dict[str, Any]:
        self._numbers[address] = self._numbers[address] % HIGHEST_NUMBER + 1
        return {"address": address, "msg_no": self._numbers[address]}

    def _segments(self, count: int) -> list[bytes]:
        return [self._dice.randbytes(SEGMENT) for _ in range(count)]

    def _passes(self, flight: Flight, time: float) -> Iterator[Hit]:
        return self.sensor.antenna.hits(flight, math.inf, since=time + REACTION)

    def _heard(self, flight: Flight, time: float) -> float:
        """When the sensor passes on what the aircraft next says."""
        return next(filter(replies, self._passes(flight, time))).time + self.sensor.plan.latency

    def _uplink(self, time: float, flight: Flight, message: Any, *answers: Any) -> Exchange:
        """It is tried at each pass of the beam, until the aircraft replies or it expires."""
        tries = list(islice(self._passes(flight, time), message.find_value("exp") or 2))
        last = next(filter(replies, tries), tries[-1])
        notice = to_atc.DeliveryNotice(
            address=message.address, ref_msg_no=message.msg_no, di=int(not replies(last))
        )
        said = [notice, *answers] if replies(last) else [notice]
        return [
            Burst(time, ATC, [message]),
            Burst(last.time + self.sensor.plan.latency, SENSOR, said),
        ]

    def _tactical(self, flight: Flight, scans: int, layer: Any = to_sensor.TacticalUplink) -> Any:
        return layer(
            **self._numbered(flight.identity.address), exp=scans, ma=self._dice.randbytes(7)
        )

    def recovery(self, time: float) -> Exchange:
        corrections = [100 * self._dice.randint(-4, 4) for _ in range(3)]
        messages = [
            to_sensor.AtcFailureRecovery(state=RECOVERED),
            to_sensor.SensorFailureRecovery(sid=NEIGHBOUR, sstat=NOT_FAILED),
            to_sensor.AltimeterCorrection(alt_cor=corrections),
        ]
        return [Burst(time, ATC, messages, Trouble.BUSY)]

    def control_states(self, time: float) -> Exchange:
        controlled = [flight.identity.address for flight in self._equipped[:MOST_LISTED]]
        others = self.sensor.carrying(Transponder.ATCRBS, Transponder.MODE_A_ONLY)
        tracks = [atcrbs_track(flight) for flight in others[:MOST_LISTED]]
        messages = [
            to_sensor.DabsControlState(primary=controlled),
            to_sensor.AtcrbsControlState(
                uncontrolled_tracks=tracks[:1], controlled_tracks=tracks[1:]
            ),
        ]
        return [Burst(time, ATC, messages, Trouble.GARBLED)]

    def test(self, time: float) -> Exchange:
        data = self._dice.randbytes(6)
        return [
            Burst(time, ATC, [to_sensor.TestMessage(test_data=data)]),
            Burst(time + REACTION, SENSOR, [to_atc.TestResponse(test_data=data)]),
        ]

    def status(self, time: float) -> Exchange:
        relayed = ldf.DataRelayMode(sensor=NEIGHBOUR) / to_atc.UtilityMessage(
            address=UNTRACKED, um=1
        )
        messages = [
            to_atc.SensorStatus(body=PLACEHOLDER),
            to_atc.TrackAlert(body=PLACEHOLDER),
            relayed,
        ]
        return [Burst(time, SENSOR, messages)]

    def rejected(self, time: float) -> Exchange:
        uplink = to_sensor.TacticalUplink(
            **self._numbered(UNTRACKED), exp=2, ma=self._dice.randbytes(7)
        )
        notice = to_atc.RejectionNotice(
            address=UNTRACKED, ref_msg_no=uplink.msg_no, qual=NOT_ON_FILE
        )
        return [Burst(time, ATC, [uplink]), Burst(time + REACTION, SENSOR, [notice])]

    def capability(self, time: float) -> Exchange:
        address = next(self._turns).identity.address
        return [
            Burst(time, ATC, [to_sensor.CapabilityRequest(**self._numbered(address))]),
            Burst(time + REACTION, SENSOR, [to_atc.DataLinkCapability(address=address, ca=3)]),
        ]

    def long_downlink(self, time: float) -> Exchange:
        flight = next(self._turns)
        text = self._segments(MOST_SEGMENTS)
        message = to_atc.ElmDownlink(address=flight.identity.address, segments=text)
        return [Burst(self._heard(flight, time), SENSOR, [message], Trouble.TOO_LONG)]

    def tactical(self, time: float) -> Exchange:
        flight = next(self._turns)
        return self._uplink(time, flight, self._tactical(flight, scans=3))

    def identity(self, time: float) -> Exchange:
        flight = next(self._turns)
        address, code = flight.identity.address, flight.identity.code
        request = to_sensor.AtcrbsIdRequest(**self._numbered(address))
        return self._uplink(
            time, flight, request, to_atc.AtcrbsIdCode(address=address, mode3a=code)
        )

    def elm(self, time: float) -> Exchange:
        flight = next(self._turns)
        numbered, text = self._numbered(flight.identity.address), self._segments(3)
        return self._uplink(time, flight, to_sensor.ElmUplink(**numbered, exp=4, segments=text))

    def read_out(self, time: float) -> Exchange:
        flight = next(self._turns)
        numbered = self._numbered(address := flight.identity.address)
        request = to_sensor.DownlinkRequest(**numbered, exp=2, msrc=EXTENDED_CAPABILITY)
        register = bytes([EXTENDED_CAPABILITY << 4]).ljust(7, b"\0")
        return self._uplink(
            time, flight, request, to_atc.TacticalDownlink(address=address, mb=register)
        )

    def cancelled(self, time: float) -> Exchange:
        """The request follows its uplink at once, before the beam comes round."""
        uplink = self._tactical(next(self._turns), scans=7)
        request = to_sensor.CancellationRequest(
            **self._numbered(uplink.address), ref_msg_no=uplink.msg_no, ref_type=uplink.type_code
        )
        return [Burst(time, ATC, [uplink, request])]

    def expiring(self, time: float) -> Exchange:
        """An uplink for one scan only, to an aircraft that is about to fade if there is one."""
        fading = (f for f in self._equipped if not replies(next(self._passes(f, time))))
        flight = next(fading, self._equipped[0])
        return self._uplink(time, flight, self._tactical(flight, scans=1))

    def downlinks(self, time: float) -> Exchange:
        flight = next(self._turns)
        address = flight.identity.address
        messages = [
            to_atc.ElmDownlink(address=address, segments=self._segments(2)),
            to_atc.UtilityMessage(address=address, um=self._dice.randrange(64)),
        ]
        return [Burst(self._heard(flight, time), SENSOR, messages)]

    def conflict(self, time: float) -> Exchange:
        """The lower of the two aircraft that meet head on is told not to climb."""
        lower, upper = self.sensor.flights[:2]
        alert = to_atc.ControllerAlert(
            cs1=CONTROLLED_DABS, acid1={"address": lower.identity.address},
            ra1={"dont_climb": 1}, del1=BEING_DELIVERED,
            cs2=UNCONTROLLED_ATCRBS, acid2=atcrbs_track(upper),
        )  # fmt: skip
        copy = self._tactical(lower, scans=2, layer=to_atc.DuplicateAtarsUplink)
        return [
            Burst(time, SENSOR, [alert, copy]),
            Burst(
                self._heard(lower, time), SENSOR, [to_atc.DuplicateAtarsNotice(body=PLACEHOLDER)]
            ),
        ]


def alert_times(sensor: Sensor, since: float, until: float) -> Iterator[float]:
    """The pair meets on each leg of its circuit."""
    if len(sensor.flights) > 1:
        first, apart = max(sensor.meeting - WARNING, 0), sensor.flights[0].half_lap
        for number in range(*(math.ceil((time - first) / apart) for time in (since, until))):
            yield first + number * apart


def bursts(sensor: Sensor) -> Iterator[Burst]:
    """An exchange that could not end within the run is left out."""
    conversation, duration = Conversation(sensor), sensor.plan.duration
    length = min(duration, ROUND)
    outbox: Outbox[Burst] = Outbox()
    for number in range(math.ceil(duration / length)):
        begins, script = number * length, conversation.round()
        step = BUSY_PART * length / len(script)
        exchanges = [begin(begins + place * step) for place, begin in enumerate(script)]
        exchanges += map(conversation.conflict, alert_times(sensor, begins, begins + length))
        for exchange in exchanges:
            if exchange[-1].time < duration:
                for burst in exchange:
                    outbox.put(burst.time, burst)
        yield from outbox.due(begins + length)
    yield from outbox.due()
