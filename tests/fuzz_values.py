"""JSON records, tables of flights and TOML files for the fuzz target, with odd values in them."""

import json
import re

from tests.support import SAMPLES

NUMBERS = [0, 1, -1, 7, 255, 256, 65536, 86400, 2**31, 2**63, -(2**64), 10**400, 0.5, 1e-320, 1e308]
TEXTS = [
    "", " ", "0", "-1", "ff", "7777", "zz", "é", "٣", "\0", "\ud800", "f" * 70_000, "1.21", "0.23",
    "1.21+re1.4", "::1", "[::1]:0", "192.0.2.1:99999", "02:00:00:00:00:01", "9999-12-31T23:59:60Z",
    "0001-01-01T00:00:00+23:59", "1969-12-31T23:59:59Z", "tcp", "llc", "cidin", "dabs12",
]  # fmt: skip
JSON_VALUES = [
    *NUMBERS, *TEXTS, None, True, float("nan"), float("inf"), [], {}, [[]], [{}], [None], [0] * 300,
]  # fmt: skip
CELLS = [
    "", "-", "0", "-0", "90", "-180", "1e99", "1e-99", "nan", "9" * 400, "٣", "²", '"', "'", "=",
    "24:00:00", "23:59:60", "9999-12-31 23:59:59", "0001-01-01 00:00+12:00", "1.1.1970 0:00",
    "FL600", "-1000 ft", "90°0'0\"S", "1 000,5", "1" + " 000" * 9000, "FFFFFF", "7777", "0.000001",
]  # fmt: skip
TOML_VALUES = [
    *map(str, NUMBERS), "nan", "inf", "true", "[]", "{}", "[[]]", "[1, 'a']", '""', '"é\\u0000"',
    f'"{"x" * 5000}"', "90", "-180", "0001-01-01", "9999-12-31T23:59:59-23:59", "12:00:00",
]  # fmt: skip
FLIGHTS = [
    "time,callsign,address,code,latitude,longitude,level\n"
    "0,DLH1,3C660C,1000,47.1,2.4,100\n30,DLH1,,,47.13,2.41,105\n60,DLH1,,7700,47.16,2.45,105\n"
    "10,AFR2,,,46.5,2.0,350\n50,AFR2,,,46.55,2.05,350\n",
    "Trial;;\nTime (UTC);Flight;Lat;Lon;Altitude [ft]\n"
    "01.06.2024 23:59:40;BAW3;47°10'30\"N;2,5;12 000\n02.06.2024 00:00:20;;47°12'N;2,55;12 500\n",
    "time\tsquawk\tlat\tlon\talt m\n11:59:50\t17\t47\t2.5\t900\n12:00:30 PM\t17\t47.01\t2.5\t950\n",
]
LIMITS = "[limits]\npd = 0.97\n"


def _places(value):
    """Each holder in a JSON value, with each of its keys."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])


def any_records(lines, rng):
    """A few of those JSON lines, with members lost, moved or given other values."""
    first = rng.randrange(len(lines))
    records = [json.loads(line) for line in lines[first : first + rng.choice([1, 3, 8])]]
    for _ in range(rng.choice([0, 1, 1, 2, 4])):
        if not (places := list(_places(records))):
            break
        (holder, key), (other, its_key) = rng.choice(places), rng.choice(places)
        value = json.loads(json.dumps(rng.choice([other[its_key], *rng.sample(JSON_VALUES, 3)])))
        match rng.randrange(6):
            case 0:
                del holder[key]
            case 1 if isinstance(holder, dict):
                holder[str(its_key)] = value
            case _:
                holder[key] = value
    if rng.random() < 0.3:
        return json.dumps(records, indent=rng.choice([None, 2]))
    return "".join(json.dumps(record) + "\n" for record in records)


def _replaced(text, pattern, values, rng):
    for _ in range(rng.choice([0, 1, 1, 2, 4])):
        spans = [found.span() for found in re.finditer(pattern, text)]
        (start, end), other = rng.choice(spans), slice(*rng.choice(spans))
        text = text[:start] + rng.choice([text[other], *rng.sample(values, 2)]) + text[end:]
    return text


def any_flights(rng):
    text = rng.choice(FLIGHTS)
    separator = max(",;\t", key=text.count)
    return _replaced(text, f"[^{separator}\n]+", CELLS, rng)


def any_toml(text, rng):
    return _replaced(text, r"(?<== ).*|(?<=[\[ ])-?[\d.]+(?=[,\]])", TOML_VALUES, rng)


def any_map_description(rng):
    return any_toml((SAMPLES / "map.toml").read_text(encoding="utf-8"), rng)
