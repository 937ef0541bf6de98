"""Mode S registers against pyModeS."""

import importlib
import random

import pytest
from pyModeS._altcode import altcode_to_altitude

import atcap
from atcap.layers import CAT018, CAT021, CAT048, CAT062
from dissectors.asterix.layers.registers import altitude_code
from tests.support import values

# Our names, and theirs.
NAMES = {
    "10": "continued=config overlay=overlay_command_capability acas=acas_operational "
    "subnetwork=mode_s_subnetwork_version level5=transponder_level5 "
    "specific_services=mode_s_specific_services uplink_elm=uplink_elm_throughput "
    "downlink_elm=downlink_elm_throughput identification=aircraft_identification_capability "
    "squitter=squitter_capability si=surveillance_identifier_code "
    "gicb_toggle=common_usage_gicb_capability hybrid=acas_hybrid_surveillance "
    "ra=acas_resolution_advisory acas_version=acas_rtca_version dte=dte_status",
    "30": "one_sense=issued_ra not_below=no_below not_above=no_above not_left=no_left "
    "not_right=no_right terminated=ra_terminated multiple=multiple_threat "
    "tti=threat_type_indicator threat.address=threat_icao threat.range=threat_range",
    "40": "mcp_altitude=selected_altitude_mcp fms_altitude=selected_altitude_fms "
    "pressure=baro_pressure_setting vnav=vnav_mode altitude_hold=altitude_hold_mode "
    "approach=approach_mode",
    "44": "source=figure_of_merit wind_speed=wind_speed wind_direction=wind_direction "
    "temperature=static_air_temperature pressure=static_pressure turbulence=turbulence "
    "humidity=humidity",
    "45": "turbulence=turbulence wind_shear=wind_shear microburst=microburst icing=icing "
    "wake_vortex=wake_vortex temperature=static_air_temperature pressure=static_pressure "
    "radio_height=radio_height",
    "50": "roll=roll track=true_track groundspeed=groundspeed track_rate=track_rate "
    "tas=true_airspeed",
    "60": "heading=magnetic_heading ias=indicated_airspeed mach=mach "
    "baro_rate=baro_vertical_rate inertial_rate=inertial_vertical_rate",
}
ADVISORY = (
    "corrective=corrective downward=downward_sense increased_rate=increased_rate "
    "reversal=sense_reversal crossing=altitude_crossing positive=positive"
)


def theirs(number, data):
    module = importlib.import_module(f"pyModeS.decoder.bds.bds{number}")
    return getattr(module, f"decode_bds{number}")(int.from_bytes(data))


def ours(number, data):
    record = CAT048(b"\x01\x20\x01" + data + bytes.fromhex(number))
    return record.to_dict()["i250"][0][f"bds{number}"]


def assert_same(mine, other, names):
    for our_name, their_name in (pair.split("=") for pair in names.split()):
        wanted = [] if other.get(their_name) is None else [other[their_name]]
        wanted = [int(value) if isinstance(value, bool) else value for value in wanted]
        assert values([mine], our_name) == pytest.approx(wanted), our_name


@pytest.mark.parametrize("number", NAMES)
def test_random_registers(number):
    for _ in range(100):
        data = random.randbytes(7)
        data = bytes.fromhex(number) + data[1:] if number in ("10", "30") else data
        mine, other = ours(number, data), theirs(number, data)
        assert_same(mine, other, NAMES[number])
        if mine.get("one_sense"):
            assert_same(mine["ara"], other, ADVISORY)
        if 0 < (other.get("threat_bearing") or 0) < 360:  # it also decodes unassigned values
            assert mine["threat"]["bearing"] == other["threat_bearing"]


def test_common_usage_capability():
    for _ in range(20):
        data = random.randbytes(3) + bytes(4)
        supported = [name[1:].upper() for name, value in ours("17", data).items() if value]
        assert [",".join(name) for name in supported] == theirs("17", data)["supported_bds"]


def test_identification():
    data = bytes.fromhex("202cc371c31de0")
    assert ours("20", data)["callsign"] == theirs("20", data)["callsign"] == "KLM1017"


def test_every_altitude_code():
    assert [altitude_code(n) for n in range(8192)] == [altcode_to_altitude(n) for n in range(8192)]


def test_data_under_the_wrong_number_is_not_decoded():
    assert CAT048(b"\x01\x20\x01" + bytes(7) + b"\x20").i250[0].bds20 is None


def test_wherever_an_item_carries_one():
    data = {"mbdata": "202cc371c31de0"}
    entry = [{**data, "bds1": 2, "bds2": 0}]
    assert CAT021(bytes(CAT021(i250=entry))).i250[0].bds20.callsign == "KLM1017"
    assert CAT018(bytes(CAT018(i027=0x20, i029=data))).i029.bds20.callsign == "KLM1017"
    record = CAT062(bytes(CAT062(i380={"bdsdata": entry, "acs": {"mbdata": "30800000000000"}})))
    assert record.i380.bdsdata[0].bds20.callsign == "KLM1017"
    assert record.i380.acs.bds30.one_sense == 1


def test_real_registers(recordings):
    records = atcap.read(recordings / "radar-048-mode-s.ast", filter="frame < 1500")
    entries = values(records, "cat048.i250")
    assert len(entries) > 1000
    for entry in entries:
        number = f"{entry['bds1']}{entry['bds2']}"
        if number in NAMES:
            other = theirs(number, bytes.fromhex(entry["mbdata"]))
            assert_same(entry[f"bds{number}"], other, NAMES[number])
