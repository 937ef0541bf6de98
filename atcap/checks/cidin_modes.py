"""Setting a CIDIN link up and taking it down, as LAPB does."""

from dataclasses import dataclass

from atcap.checks.cidin_links import Frame
from atcap.checks.exchanges import GRACE, RETRIES_WITHIN
from atcap.checks.ledger import Ledger
from atcap.checks.structure import Losses
from dissectors.cidin.sequence import MOST_LINKS
from dissectors.columns.table import Table

COMMANDS, RESPONSES = ("SABM", "DISC"), ("UA", "DM")
CAUSES = ("cidin.w", "cidin.x", "cidin.y", "cidin.z")


def check_rejections(table: Table, ledger: Ledger) -> None:
    """The table is of FRMR frames."""

    def text(row: int) -> str:
        bits = (found for name in CAUSES for found in table.instances(name))
        causes = "; ".join(bit.field.title for bit in bits if bit.raw[row]) or "no cause given"
        control = int(table.numbers("cidin.rejected")[row])
        return f"a frame with the control octet 0x{control:02x} is rejected: {causes}"

    ledger.records("cidin-frame-rejected", table, table.matches("cidin.type"), "cidin.type", text)


def _is_same_end(one: Frame, other: Frame) -> bool:
    """Of two commands. Where one flow has both directions, the address tells them apart."""
    return (one.path, one.station) == (other.path, other.station)


@dataclass
class _Down:
    since: Frame  # a DISC or DM
    is_agreed: bool  # whether both ends have shown that they know

    def excuses(self, frame: Frame) -> bool:
        """The other end's frames may be on their way still."""
        is_own = self.since.kind == "DISC" and _is_same_end(self.since, frame)
        return not (self.is_agreed or is_own or frame.seconds - self.since.seconds > GRACE)


class Modes:
    """Follows the links of one input."""

    def __init__(self, ledger: Ledger, losses: Losses) -> None:
        self._ledger, self._losses = ledger, losses
        # By link.
        self.commands: dict[str, Frame] = {}  # that wait for their response
        self.down: dict[str, _Down] = {}

    def add(self, frame: Frame, is_split: bool) -> Frame | None:
        """The command that the frame shows to have gone unanswered, if any.

        `is_split` says that the link has no commands, so its responses may be another's.
        """
        for remembered in (self.commands, self.down):
            if len(remembered) > MOST_LINKS:
                del remembered[next(iter(remembered))]
        if frame.kind in COMMANDS:
            return self._command(frame)
        if frame.kind in RESPONSES:
            self._response(frame, is_split)
        elif frame.kind == "I":
            return self._information(frame)
        return None

    def _command(self, frame: Frame) -> Frame | None:
        if frame.kind == "SABM":
            self.down.pop(frame.link, None)
        else:
            self.down.setdefault(frame.link, _Down(frame, is_agreed=False))
        earlier = self.commands.setdefault(frame.link, frame)
        if frame.seconds - earlier.seconds > RETRIES_WITHIN:
            self.commands[frame.link] = frame
            return earlier
        return None

    def _response(self, frame: Frame, is_split: bool) -> None:
        link = frame.link
        if is_split and link not in self.commands:
            link = next(iter(self.commands), link)
        command = self.commands.pop(link, None)
        if command and link in self.down:
            self.down[link].is_agreed = True
        elif frame.kind == "DM":
            self.down.setdefault(link, _Down(frame, is_agreed=command is not None))
        elif not command:
            self.down.pop(link, None)  # it answers a SABM that the capture lacks

    def _information(self, frame: Frame) -> Frame | None:
        if (down := self.down.get(frame.link)) and not down.excuses(frame):
            since = down.since
            if self._losses.in_frames("cidin", since.frame, frame.frame):
                del self.down[frame.link]  # a SABM may have been lost
            else:
                text = f"{frame.side}: an I frame follows the {since.kind} of frame {since.frame}"
                rule = "cidin-data-while-disconnected"
                self._ledger.add(rule, text, [frame.frame], "cidin.type", [frame.link])
        command = self.commands.get(frame.link)
        if command and command.kind == "SABM" and _is_same_end(command, frame):
            return self.commands.pop(frame.link)
        return None
