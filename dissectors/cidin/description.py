"""What the Wireshark plugin is told of CIDIN."""

from dissectors.cidin import fcs, line, links, recognise
from dissectors.cidin.layers import frames, ldf
from dissectors.decoding.description import Description, Protocol, keyed


def describe() -> Description:
    protocols = {
        "cidin": Protocol("CIDIN Frame", keyed(frames.FRAMES)),
        "ldf": Protocol("CIDIN Link Data Field", keyed(ldf.DECLARED)),
    }
    keys = {layer: key for its in protocols.values() for key, layer in its.layers.items()}
    layouts = sorted(ldf.LAYOUTS.items())
    constants = {
        "header": frames.HEADER,
        "shortest": frames.SHORTEST,
        "longest": frames.LONGEST,
        "by_control": {n: keys[layer] for n, layer in enumerate(frames.BY_CONTROL) if layer},
        "information": keys[frames.CidinI],
        "layouts": {code: [keys[layer] for layer in its] for code, its in layouts},
        "relayed_layouts": {code: [keys[layer.relayed] for layer in its] for code, its in layouts},
        "relay": ldf.RELAY,
        "relay_header": ldf.RELAY_HEADER,
        "fcs_size": fcs.FCS_SIZE,
        "polynomial": fcs.POLYNOMIAL,
        "stuffed_run": line.STUFFED_RUN,
        "flag_run": line.FLAG_RUN,
        "fill": line.FILL,
        "longest_on_line": line.LONGEST_ON_LINE,
        "sita_lapb": links.SITA_LAPB,
        "recognition": recognise.shared(),
    }
    formats = {"cidin": "CIDIN frames", "cidin-line": "CIDIN line"}
    return Description(formats, protocols, constants, kinds={frames.Beside: "beside"})
