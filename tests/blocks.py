"""ASTERIX blocks written out from the specifications' tables, not by our encoder."""


def block(category, *records):
    body = b"".join(records)
    return bytes([category]) + (len(body) + 3).to_bytes(2) + body


def tod(seconds):
    return round(seconds * 128).to_bytes(3)


def plot(seconds=80000, rho=10, sic=2, callsign="10c236d41820"):
    """CAT048 with I010, I140, I040 and I240; the call sign is DLH65A."""
    position = round(rho * 256).to_bytes(2) + b"\x40\x00"
    return b"\xd1\x40" + bytes([1, sic]) + tod(seconds) + position + bytes.fromhex(callsign)


def plots(count, **items):
    """Blocks of one plot each, whose ranges count up from 1 NM."""
    return [block(48, plot(80000 + n / 2, n % 255 + 1, **items)) for n in range(count)]


def north(seconds, sic=2, category=34):
    """A north marker with I010, I000 and I030."""
    return (b"\xe0" if category == 34 else b"\xd0") + bytes([1, sic, 1]) + tod(seconds)


def old_adsb(seconds, sic=7):
    """CAT021 edition 0.23: I010, I040, I030, I130, I080 and, at FRN 10, flight level 350."""
    position = bytes.fromhex("1d0000 018000")
    return (
        b"\xf9\x20" + bytes([1, sic, 0, 0x28]) + tod(seconds) + position + b"\x4c\xa5\xf7\x05\x78"
    )


def new_adsb(seconds, sic=8):
    """CAT021 edition 2: I010, I040, I015, I071 and, at FRN 21, flight level 350."""
    return b"\xd9\x01\x02" + bytes([1, sic, 0, 1]) + tod(seconds) + b"\x05\x78"
