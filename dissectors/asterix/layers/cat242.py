"""CAT242 edition 1.0: Version Number Exchange."""

from typing import Any, ClassVar

from dissectors.asterix.layers.record import Record
from dissectors.vocabulary import Explicit, Group, Integer, Repetitive, TimeOfDay


class CAT242(Record):
    name = "Version Number Exchange"
    category = 242
    edition = "1.0"
    fields_desc: ClassVar[list[Any]] = [
        Group("i010", "Data Source Identifier", [
            Integer("sac", "System Area Code", 8, role="sac"),
            Integer("sic", "System Identification Code", 8, role="sic"),
        ]),
        TimeOfDay("i140", "Time of Day", role="time"),
        # The prose also puts a SAC/SIC in each entry; the diagram and the UAP do not.
        Repetitive("i550", "Category Version Number Report", Group("entry", "Version", [
            Integer("cat", "ASTERIX Category", 8),
            Integer("main", "Main Version Number", 8, maximum=99),
            Integer("sub", "Sub Version Number", 8, maximum=99),
        ])),
        None,
        None,
        Explicit("sp", "Special Purpose Field"),
        Explicit("re", "Reserved Expansion Field"),
    ]  # fmt: skip
