"""CAT020's Reserved Expansion Field, edition 1.4, which libasterix lacks.

Each covariance is sent as its sign times its square root, so it has the unit of a deviation.
"""

from dissectors.vocabulary import Code, Compound, Group, Integer, Quantity, Repetitive, TimeOfDay
from dissectors.vocabulary.sparse import Slots

DEGREES = 180 / 2**25
SPEED = 1 / 2**14


def age(name: str, of: str) -> Quantity:
    return Quantity(name, f"Age of {of}", 8, 1 / 10, "s")


SLOTS: Slots = [
    Compound("pa", "Position Accuracy", [
        Group("dop", "DOP of Position", [
            Quantity("x", "DOP (X-Component)", 16, 1 / 4, ""),
            Quantity("y", "DOP (Y-Component)", 16, 1 / 4, ""),
            Quantity("xy", "DOP (Covariance Component)", 16, 1 / 4, "", signed=True),
        ]),
        Group("sdc", "Standard Deviation of Position (Cartesian)", [
            Quantity("x", "SDC (X-Component)", 16, 1 / 4, "m"),
            Quantity("y", "SDC (Y-Component)", 16, 1 / 4, "m"),
            Quantity("xy", "Signed Root of the Covariance", 16, 1 / 4, "m", signed=True),
        ]),
        Quantity("sdh", "Standard Deviation of Geometric Height (WGS-84)", 16, 1, "ft"),
        Group("sdw", "Standard Deviation of Position (WGS-84)", [
            Quantity("lat", "SDW (Latitude Component)", 16, DEGREES, "°"),
            Quantity("lon", "SDW (Longitude Component)", 16, DEGREES, "°"),
            Quantity("cov", "Signed Root of the Covariance", 16, DEGREES, "°", signed=True),
        ]),
    ]),
    Group("gvv", "Ground Velocity Vector", [
        Code("re", "Range Exceeded", 1, {0: "Value in defined range",
                                         1: "Value exceeds defined range"}),
        Quantity("gs", "Ground Speed", 15, SPEED, "NM/s"),
        Quantity("ta", "Track Angle", 16, 360 / 2**16, "°"),
    ]),
    Group("gva", "Ground Velocity Accuracy", [
        Quantity("gssd", "Standard Deviation of the Ground Speed", 8, SPEED, "NM/s"),
        Quantity("tasd", "Standard Deviation of the Track Angle", 8, 360 / 2**12, "°"),
    ]),
    TimeOfDay("trt", "Time of Report Transmission"),
    Compound("da", "Data Ages", [
        age("spi", "Special Position Identification"),
        age("ti", "Target Identification"),
        Repetitive("mbd", "Ages of Mode S Registers", Group("entry", "Age of a Register", [
            Integer("bds1", "Register number, first digit", 4),
            Integer("bds2", "Register number, second digit", 4),
            age("mba", "the Register"),
        ])),
        age("m3a", "Mode 3/A Code"),
        age("fl", "Flight Level"),
        age("stat", "Flight Status"),
        age("gh", "Geometric or Measured Height"),
        age("ta", "Target Address"),
        age("mc", "Mode C Code"),
        age("mssc", "Mode S Specific Service Capability"),
        age("arc", "Altitude Reporting Capability"),
        age("aic", "Aircraft Identification Capability"),
        age("m2", "Mode 2 Code"),
        age("m1", "Mode 1 Code"),
        age("ara", "ACAS Resolution Advisory"),
        age("vi", "Vehicle Fleet Identification"),
        age("msg", "Pre-programmed Message"),
    ]),
    Group("hpdop", "High-Precision DOP", [
        Quantity("x", "DOP (X-Component)", 16, 1 / 256, ""),
        Quantity("y", "DOP (Y-Component)", 16, 1 / 256, ""),
        Quantity("xy", "Correlation Coefficient", 16, 1 / 2**15, "", signed=True),
    ]),
]  # fmt: skip
