"""What a plugin is told in advance: the user's options, and what atcap chose for a capture."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from captures.batch import Flow
from dissectors import registry
from dissectors.decoding.decoder import Decoder
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import DecodeAs, Settings
from lua_export.definitions import families, format_keys


@dataclass(frozen=True)
class Chosen:
    """A sender's edition from `frame` on. If it is `unfitting`, it is only the nearest."""

    edition: str
    unfitting: bool = False
    frame: int = 0


@dataclass
class FlowPreset:
    format: str
    wrapping: object = None  # as in Choices
    editions: dict[tuple[int, int], list[Chosen]] = field(default_factory=dict)  # category, source


@dataclass(frozen=True)
class Presets:
    """With `exact`, they are for that one capture, and the plugin decodes no other flow."""

    settings: Settings = field(default_factory=Settings)
    flows: Mapping[Flow, FlowPreset] = field(default_factory=dict)
    exact: bool = False

    def ports(self) -> dict[str, list[range]]:
        """The ports to bind to each format. One that carries several is left to recognition."""
        carried: dict[int, set[str]] = {}
        for flow, preset in self.flows.items():
            if flow.src:
                carried.setdefault(_service_port(flow), set()).add(preset.format)
        for family in families():
            for port in family.ports:
                carried.setdefault(port, {next(iter(family.formats))})
        ports: dict[str, list[range]] = {}
        stated = [rule for rule in self.settings.decode_as if isinstance(rule, DecodeAs)]
        for port, formats in sorted(carried.items()):
            if len(formats) == 1 and not any(port in rule.ports for rule in stated):
                ports.setdefault(min(formats), []).append(range(port, port + 1))
        for rule in stated:
            ports.setdefault(rule.format, []).append(rule.ports)
        return ports

    def described(self) -> list[str]:
        """One line for each port or flow that is preset."""
        said = []
        for key, preset in sorted(self._by_key().items()):
            editions = {
                f"CAT{category:03} {'fits no edition' if last.unfitting else last.edition}"
                for (category, _), (*_, last) in preset.editions.items()
            }
            details = [preset.format, str(preset.wrapping or ""), *sorted(editions)]
            said.append(f"preset {key}: {', '.join(filter(None, details))}")
        return said or ["nothing is preset: no surveillance flow has ports (see --edition)"]

    def written(self) -> dict[str, object]:
        both_ends = {port for flow in self.flows if flow.src for port in (flow.sport, flow.dport)}
        return {
            "ports": {name: spelt_ports(ports) for name, ports in sorted(self.ports().items())},
            "exact_ports": sorted(both_ends) if self.exact else None,
            "editions": dict(sorted(self.settings.editions.items())),
            "header": self.settings.header or 0,
            "trailer": self.settings.trailer or 0,
            "reverse_ldf_bits": self.settings.reverse_ldf_bits,
            "flows": {key: self._flow(preset) for key, preset in sorted(self._by_key().items())},
        }

    def _by_key(self) -> dict[str, FlowPreset]:
        """Flows that agree stand under their port, so that tomorrow's capture is served too."""
        if self.exact:
            return {_flow_key(flow): preset for flow, preset in self.flows.items()}
        on_port: dict[str, dict[Flow, FlowPreset]] = {}
        for flow, preset in self.flows.items():
            if flow.src:
                way = "to" if _service_port(flow) == flow.dport else "from"
                key = f"{flow.transport} {way} {_service_port(flow)}"
                on_port.setdefault(key, {})[flow] = preset
        keyed = {}
        for key, flows in on_port.items():
            if merged := _merged(list(flows.values())):
                keyed[key] = merged
            else:
                keyed |= {_flow_key(flow): preset for flow, preset in flows.items()}
        return keyed

    def _flow(self, preset: FlowPreset) -> dict[str, object]:
        editions: dict[int, dict[int, object]] = {}
        for (category, source), history in sorted(preset.editions.items()):
            editions.setdefault(category, {})[source] = [
                vars(chosen) | {"why": "as preset from a capture"}
                for chosen in (history if self.exact else history[-1:])
            ]
        wrapping = preset.wrapping and vars(preset.wrapping)
        return {"format": preset.format, "wrapping": wrapping, "editions": editions}


def spelt_ports(ports: Iterable[range]) -> str:
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in ports if run)


def _service_port(flow: Flow) -> int:
    """The port that stays the same from one day to the next."""
    return min(flow.sport, flow.dport) if flow.transport == "tcp" else flow.dport


def _flow_key(flow: Flow) -> str:
    """As flows.lua spells it."""
    if flow.macs:
        return f"llc {flow.macs[6:].hex(':')} {flow.macs[:6].hex(':')}"
    if not flow.src:
        return "link"  # a serial line or a recording
    return f"{flow.transport} {flow.src} {flow.sport} {flow.dst} {flow.dport}"


def _merged(presets: list[FlowPreset]) -> FlowPreset | None:
    merged = FlowPreset(presets[0].format, presets[0].wrapping)
    for preset in presets:
        if (preset.format, preset.wrapping) != (merged.format, merged.wrapping):
            return None
        for sender, history in preset.editions.items():
            last = [Chosen(history[-1].edition, history[-1].unfitting)]
            if merged.editions.setdefault(sender, last) != last:
                return None
    return merged


def _take_choices(decoder: Decoder, flows: dict[Flow, FlowPreset], frame: int) -> None:
    for name in format_keys():
        its = [flow for flow, found in decoder.flows.items() if found.name == name]
        for flow in its:
            flows.setdefault(flow, FlowPreset(name))
        ask = registry.formats()[name].choices
        for flow, choices in ask(decoder.formats[name], its).items() if ask else ():
            flows[flow].wrapping = choices.wrapping
            for sender, (edition, fits) in choices.editions.items():
                history = flows[flow].editions.setdefault(sender, [])
                if not history or (history[-1].edition, history[-1].unfitting) != (
                    edition,
                    not fits,
                ):
                    history.append(Chosen(edition, not fits, frame))


def found_by(reader: Reader, exact: bool = False) -> Presets:
    """Read the inputs to their end, and keep the formats, wrappings and editions chosen."""
    flows: dict[Flow, FlowPreset] = {}
    for chunk in reader:
        _take_choices(reader.decoders[-1], flows, int(chunk.batch.frame.min(initial=1 << 62)))
    return Presets(reader.settings, flows, exact)
