from atcap.layers import (
    Address,
    Code,
    Group,
    Integer,
    LinkDataField,
    Quantity,
    Record,
    Repetitive,
    Rest,
    TimeOfDay,
)


class CAT199(Record):
    name = "Weather Station"
    category = 199
    edition = "1.0"
    fields_desc = [
        Group("i010", "Source", [Integer("sac", "SAC", 8, role="sac"), Integer("sic", "SIC", 8)]),
        TimeOfDay("i140", "Time of Day", role="time"),
        None,
        Quantity("i020", "Temperature", 16, 0.1, "°C", signed=True, role="detail"),
        Repetitive("i030", "Alarms", Code("alarm", "Alarm", 8, {1: "Icing", 2: "Power"})),
    ]


class SiteTrackAlert(LinkDataField):
    type_code = 0x9C
    fields_desc = [Address("address", "DABS Address"), Rest("positions", "Both Positions")]
