"""Frames written bit by bit from FAA-RD-80-14, and a line and an FCS made without atcap."""

A, B = "0000 0011", "0000 0001"
AIRCRAFT = "1010 0001 1011 0010 1100 0011"  # A1B2C3
OTHER = "0000 0000 1111 1111 0000 0001"  # 00FF01
TEXT_56 = "00000001 00100011 01000101 01100111 10001001 10101011 11001101"
TEST_48 = "11111111 00000000 01111110 01111110 10101010 00000001"
SEGMENT_1 = "10000000" + "0" * 64 + "00000001"
SEGMENT_2 = "11110000" * 10
SEGMENTS = ["80000000000000000001", "f0f0f0f0f0f0f0f0f0f0"]
NO_ADVICE = dict.fromkeys(
    ["turn_right", "turn_left", "climb", "descend",
     "dont_turn_right", "dont_turn_left", "dont_climb", "dont_descend", "vsl"], 0,
)  # fmt: skip

# By the name in Table 5-1: the link data field, and what it says.
MESSAGES = {
    "Tactical Uplink": (
        f"0010 0001 {AIRCRAFT} 0101 1 010 {TEXT_56}",
        {"type": 0x21, "address": "A1B2C3", "msg_no": 5, "priority": 1, "exp": 2,
         "ma": "0123456789abcd"},
    ),
    "ELM Uplink": (
        f"0010 0010 {AIRCRAFT} 1111 0 111 0000 0001 {SEGMENT_1} {SEGMENT_2}",
        {"type": 0x22, "address": "A1B2C3", "msg_no": 15, "priority": 0, "exp": 7, "length": 1,
         "segments": SEGMENTS},
    ),
    "Request for Downlink Data": (
        f"0010 0011 {AIRCRAFT} 0011 1 100 0001 0000",
        {"type": 0x23, "address": "A1B2C3", "msg_no": 3, "priority": 1, "exp": 4, "msrc": 1},
    ),
    "ATCRBS ID Request": (
        f"0010 0100 {AIRCRAFT} 1001 0000", {"type": 0x24, "address": "A1B2C3", "msg_no": 9},
    ),
    "Message Cancellation Request": (
        f"0010 0101 {AIRCRAFT} 0110 1110 0010 0010",
        {"type": 0x25, "address": "A1B2C3", "msg_no": 6, "ref_msg_no": 14, "ref_type": 0x22},
    ),
    "Test": (f"0110 0001 {TEST_48}", {"type": 0x61, "test_data": "ff007e7eaa01"}),
    "Altimeter Correction": (
        "1001 1011 0000 0010  0 011 0100  1 000 0001  1 111 1001",
        {"type": 0x9B, "n": 2, "alt_cor": [3400, -100, -7900]},
    ),
    "ATC Failure/Recovery": ("1001 1001 10 000000", {"type": 0x99, "state": 2}),
    "Data Link Capability Request": (
        f"0000 0010 {OTHER} 0001 0000", {"type": 0x02, "address": "00FF01", "msg_no": 1},
    ),
    "Sensor Failure/Recovery": (
        "0110 0101 1101 00 10 00000000", {"type": 0x65, "sid": 13, "sstat": 2},
    ),
    "DABS Aircraft Control State": (
        f"1001 1010 010 000 01 {AIRCRAFT} {OTHER} {'1' * 24}",
        {"type": 0x9A, "ip": 2, "is": 0, "iu": 1, "primary": ["A1B2C3", "00FF01"],
         "secondary": [], "uncontrolled": ["FFFFFF"]},
    ),
    "ATCRBS Aircraft Control State": (
        "1001 0110 0001 0010  111 100 010 001 000001001101"
        "  001 010 000 000 100000000000  000 000 000 111 000000000001",
        {"type": 0x96, "ica": 1, "iua": 2,
         "controlled_tracks": [{"mode3a": "7421", "file_number": 77}],
         "uncontrolled_tracks": [{"mode3a": "1200", "file_number": 2048},
                                 {"mode3a": "0007", "file_number": 1}]},
    ),
    "Message Rejection/Delay Notice": (
        f"0011 0001 {AIRCRAFT} 1111 100 0",
        {"type": 0x31, "address": "A1B2C3", "ref_msg_no": 15, "qual": 4},
    ),
    "Uplink Delivery Notice": (
        f"0011 0010 {AIRCRAFT} 0101 1 000",
        {"type": 0x32, "address": "A1B2C3", "ref_msg_no": 5, "di": 1},
    ),
    "Tactical Downlink": (
        f"0100 0001 {OTHER} {TEXT_56}", {"type": 0x41, "address": "00FF01", "mb": "0123456789abcd"},
    ),
    "ELM Downlink": (
        f"0100 0010 {AIRCRAFT} 0000 0010 {SEGMENT_1} {SEGMENT_2} {SEGMENT_1}",
        {"type": 0x42, "address": "A1B2C3", "length": 2, "segments": [*SEGMENTS, SEGMENTS[0]]},
    ),
    "Data Link Capability": (
        f"0100 0100 {AIRCRAFT} 110 100001 1001 {'0' * 44} 0011 000",
        {"type": 0x44, "address": "A1B2C3", "ca": 6, "aca": 33, "eca": "09000000000003"},
    ),
    "ATCRBS ID Code": (
        f"0100 0101 {AIRCRAFT} 0000 111 110 000 001",
        {"type": 0x45, "address": "A1B2C3", "mode3a": "7601"},
    ),
    "Utility Message": (
        f"0100 0011 {AIRCRAFT} 00 101100", {"type": 0x43, "address": "A1B2C3", "um": 44},
    ),
    "Controller Alert": (
        f"1000 0011 {AIRCRAFT} 001 010 000 000 000001001101"
        "  01 10100001 110 011  10 01000010 001 100  0 1  000000",
        {"type": 0x83, "acid1": {"address": "A1B2C3"},
         "acid2": {"mode3a": "1200", "file_number": 77},
         "cs1": 1, "ra1": NO_ADVICE | {"turn_right": 1, "climb": 1, "dont_descend": 1, "vsl": 6},
         "del1": 3,
         "cs2": 2, "ra2": NO_ADVICE | {"turn_left": 1, "dont_climb": 1, "vsl": 1},
         "del2": 4, "v1": 0, "v2": 1},
    ),
    "Test Response": (f"0110 0010 {TEST_48}", {"type": 0x62, "test_data": "ff007e7eaa01"}),
    "Status": (f"0110 0100 {TEST_48}", {"type": 0x64, "body": "ff007e7eaa01"}),
    "Track Alert": (f"1001 1100 {AIRCRAFT}", {"type": 0x9C, "body": "a1b2c3"}),
    "Duplicate ATARS Uplink": (
        f"1100 0001 {AIRCRAFT} 0111 0 001 {TEXT_56}",
        {"type": 0xC1, "address": "A1B2C3", "msg_no": 7, "priority": 0, "exp": 1,
         "ma": "0123456789abcd"},
    ),
    "Duplicate ATARS Message Delivery Notice": (
        f"1100 0010 {OTHER} 0111 0001", {"type": 0xC2, "body": "00ff0171"},
    ),
    "Data Relay Mode": (
        f"0000 0011 1000 0010  0100 0101 {AIRCRAFT} 0000 111 110 000 001",
        {"type": 0x03, "sensor": 130, "relayed_type": 0x45, "address": "A1B2C3", "mode3a": "7601"},
    ),
}  # fmt: skip

# The frames that have no link data field, top bit of each octet first.
CONTROLS = {
    "RR": (f"{B} 101 0 0001", {"address": 1, "type": "RR", "nr": 5, "pf": 0}),
    "RNR": (f"{A} 011 1 0101", {"address": 3, "type": "RNR", "nr": 3, "pf": 1}),
    "REJ": (f"{B} 110 0 1001", {"address": 1, "type": "REJ", "nr": 6, "pf": 0}),
    "SABM": (f"{A} 001 1 1111", {"address": 3, "type": "SABM", "pf": 1}),
    "DISC": (f"{A} 010 0 0011", {"address": 3, "type": "DISC", "pf": 0}),
    "UA": (f"{B} 011 1 0011", {"address": 1, "type": "UA", "pf": 1}),
    "DM": (f"{B} 000 0 1111", {"address": 1, "type": "DM", "pf": 0}),
    "FRMR": (
        f"{B} 100 1 0111  0000 1101  110 1 001 0  0000 1001",
        {"address": 1, "type": "FRMR", "pf": 1, "rejected": 13, "vr": 6, "cr": 1, "vs": 1,
         "z": 1, "y": 0, "x": 0, "w": 1},
    ),
}  # fmt: skip

FLAG = "01111110"


def octets(bits):
    bits = bits.replace(" ", "")
    assert len(bits) % 8 == 0
    return bytes(int(bits[at : at + 8], 2) for at in range(0, len(bits), 8))


def fcs(content):
    register = 0xFFFF
    for octet in content:
        for place in range(8):
            register = register >> 1 ^ (0x8408 if (register ^ octet >> place) & 1 else 0)
    return register ^ 0xFFFF


def framed(content):
    return content + fcs(content).to_bytes(2, "little")


def information(data):
    """An I frame from ATC with N(R) 6, poll, and N(S) 3."""
    return framed(octets(f"{A} 110 1 011 0") + data)


def sent_bits(frame):
    bits, ones = "", 0
    for bit in (octet >> place & 1 for octet in frame for place in range(8)):
        bits, ones = bits + str(bit), ones + 1 if bit else 0
        if ones == 5:
            bits, ones = bits + "0", 0
    return bits


def packed(bits):
    return octets(bits + "0" * (-len(bits) % 8))


def line(frames, between=FLAG, before=""):
    return packed(before + FLAG + between.join(map(sent_bits, frames)) + FLAG)


def _record(frame, fields, **more):
    return {"cidin": fields | {"fcs": fcs(frame[:-2])}, **more}


_HEADER = {"address": 3, "type": "I", "nr": 6, "pf": 1, "ns": 3}
FRAMES = [framed(octets(bits)) for bits, _ in CONTROLS.values()]
RECORDS = [_record(f, fields) for f, (_, fields) in zip(FRAMES, CONTROLS.values(), strict=True)]
for _bits, _fields in MESSAGES.values():
    FRAMES.append(information(octets(_bits)))
    RECORDS.append(_record(FRAMES[-1], _HEADER, ldf=_fields))


def contents(records):
    """JSON records without what says where they came from."""
    return [{key: record[key] for key in ("cidin", "ldf") if key in record} for record in records]
