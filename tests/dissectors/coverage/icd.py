"""Map files assembled from the ICD's table of data items, with nothing of atcap's."""

import struct

SR, DL, NORMAL, INTERMITTENT = 1, 2, 4, 8
DEGREE = 360_000
DATES = b"09052005120000" + b"10062005083015"
A, B = 0, 1


def string(content):
    return bytes([len(content)]) + content


def framed(magic, body, versions=(3, 1), dates=DATES, comment=b"Test"):
    rest = bytes(versions) + dates + string(comment) + body
    return magic + struct.pack(">I", sum(rest)) + rest


def node(name, number, sic, addresses=None, lat=48 * DEGREE, lon=-2 * DEGREE, height=100, width=16):
    addresses = addresses or [f"IPv4:192.0.2.{sic}:5000"]
    return (
        string(name.encode("latin-1").ljust(width))
        + bytes([number, 8, sic])
        + string(b"".join(address.encode().ljust(40) for address in addresses))
        + struct.pack(">iii", lat, lon, height)
    )


def state(number, stations, reference=1, parameter_set=255, code=0x05):
    codes = b"".join(bytes([station, code]) for station in stations)
    return bytes([number, len(stations)]) + codes + bytes([reference, parameter_set])


NODES = [node("ALPHA", A, 11), node("BRAVO", B, 12), node("CC", 6, 10)]
STATES = [state(1, [A]), state(2, [B]), state(3, [A, B])]


def cluster(nodes=NODES, states=STATES, **header):
    body = bytes([len(nodes)]) + b"".join(nodes) + bytes([len(states)]) + b"".join(states)
    return framed(b"CLU\x01", body, **header)


def responsible(station):
    return station, SR, 0, 255


def cleared(station):
    return station, SR, 0, 0


# The example of 4.2.2.2: what each cell holds, from the south, and what is encoded.
EXAMPLE_GRID = [
    ["", "", "", "", ""],
    ["", "A", "A", "B", ""],
    ["", "A", "AB", "B", "B"],
    ["", "A", "A", "", ""],
    ["", "", "", "", ""],
]
EXAMPLE_CELLS = [
    (1, 1, [responsible(A)]),
    (1, 3, [cleared(A), responsible(B)]),
    (1, 4, [cleared(B)]),
    (2, 1, [responsible(A)]),
    (2, 2, [responsible(B)]),
    (2, 3, [cleared(A)]),
    (3, 1, [responsible(A)]),
    (3, 3, [cleared(A)]),
]


def system_map(
    cells=EXAMPLE_CELLS, reference=1, origin=(45, -3), cell=(1, 1), size=(5, 5), **header
):
    """By default the example, in cells of one degree from 45 N, 3 W."""
    angles = [round(angle * DEGREE) for angle in (*origin, *cell)]
    body = struct.pack(">BiiiiBBH", reference, *angles, *size, len(cells))
    for row, column, bands in cells:
        body += bytes([row, column, len(bands)]) + b"".join(map(bytes, bands))
    return framed(b"MAP\x02", body, **header)


def directory(folder, **files):
    """The example's map directory, with files replaced by keyword, or left out by None."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in {"cluster": cluster(), "sysmp001": system_map(), **files}.items():
        if data is not None:
            (folder / f"{name}.dat").write_bytes(data)
    return folder
