"""DABS traffic for tests, packed here with strings of bits and not by the product."""

import random
from functools import cache

import numpy as np

from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from dissectors.dabs.layers.reports import MESSAGES
from dissectors.decoding.decoder import Decoder
from dissectors.decoding.settings import Settings
from dissectors.vocabulary import Spare

IDLE = "0001111111111"
UDP = Flow("udp", "192.0.2.1", 4000, "192.0.2.2", 5000)
TCP = Flow("tcp", "192.0.2.1", 4000, "192.0.2.2", 5000)
FILE = Flow("file")
PACKINGS = ["dabs", "dabs16", "dabs12"]


def with_parity(data):
    return data + str(1 - data.count("1") % 2)


def words_of(message):
    """A layer's words, as strings of 13 bits."""
    bits = "".join(f"{octet:08b}" for octet in bytes(message))
    return [with_parity(bits[at : at + 12]) for at in range(0, len(bits) - 11, 12)]


def as_bytes(bits):
    return bytes(int(bits[at : at + 8].ljust(8, "0"), 2) for at in range(0, len(bits), 8))


def as_bits(messages, packing, idles=None):
    """`messages` are lists of words."""
    between = [IDLE] * (packing == "dabs" if idles is None else idles)
    words = between + [word for message in messages for word in message + between]
    spell = {"dabs": str, "dabs16": lambda w: "000" + w, "dabs12": lambda w: "0000" + w[:12]}
    return "".join(map(spell[packing], words))


def packed(messages, packing, idles=None):
    return as_bytes(as_bits([words_of(message) for message in messages], packing, idles))


def made_possible(message):
    """With an altitude that Mode C has, a map that ends beyond its start, an RTQC at 1 NM."""
    message = type(message)(bytes(message))
    values = message.to_dict()
    if not -1200 <= values.get("altitude", 0) <= 126_700:
        message.altitude = abs(values["altitude"]) % 60_000
    if values["type"] == "map":
        message.range, message.range_stop = sorted([values["range"], values["range_stop"]])
    if values["type"] == "rtqc":
        message.range = 1
    return message


@cache
def traffic(count, seed=1, usual=True):
    """Messages of every format in turn, with random values; if `usual`, without rare flags."""
    random.seed(seed)
    messages = []
    for number in range(count):
        message = MESSAGES[number % len(MESSAGES)].random()
        for field in message.declared:
            is_rare = field.name in ("faa", "spi", "code_7700", "code_7600", "relay")
            if isinstance(field, Spare) or (usual and is_rare):
                message.fields.pop(field.name)
        messages.append(made_possible(message))
    random.shuffle(messages)
    return tuple(type(message)(bytes(message)) for message in messages)


def contents(messages):
    return [bytes(message) for message in messages]


class Fed:
    """What a decoder makes of payloads, given to it one at a time or all at once."""

    def __init__(self, payloads, flow, packing=None, singly=False, **columns):
        self.shown, self.chunks = [], []
        self.diagnoses = Diagnoses(self.shown.append)
        self.decoder = Decoder(Settings(format=packing), self.diagnoses)
        frames = np.arange(len(payloads)) + 1
        batch = Batch.of_payloads(list(payloads), [flow], frame=frames, **columns)
        parts = [batch.take(slice(n, n + 1)) for n in range(len(batch))] if singly else [batch]
        self.chunks = [self.decoder.feed(part) for part in parts]
        self.chunks.append(self.decoder.feed(Batch.of_payloads([], []), last=True))
        self.rows = [record for chunk in self.chunks for record in chunk.records()]
        self.records = [table.record_bytes(row) for table, row in self.rows]
        self.frames = [int(table.frame[row]) for table, row in self.rows]
        self.kinds = [diagnosis.kind for diagnosis in self.shown]
