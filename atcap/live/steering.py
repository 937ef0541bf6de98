"""The keys of `atcap replay`, and its status line."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from atcap.console.keyboard import keys_to
from atcap.console.terminal import say
from replay.helm import Helm, Order
from replay.plan import Plan

ORDERS = {
    " ": Order("pause"), "p": Order("pause"), "n": Order("step"), ".": Order("step"),
    "+": Order("speed", 2), "=": Order("speed", 2), "-": Order("speed", 0.5),
    "right": Order("seek", 10), "left": Order("seek", -10),
    "up": Order("seek", 60), "down": Order("seek", -60),
}  # fmt: skip


def _has_schedule(plan: Plan) -> bool:
    return plan.scheduled_pace.has_deadlines and not plan.feeds


def status(helm: Helm, plan: Plan) -> str:
    words = ["paused" if helm.paused else "playing"]
    if (seconds := helm.position()) is not None:
        words.append(f"{seconds // 3600:.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60 // 1:02.0f}")
        words.append(f"x{helm.speed * plan.pace.speed:g}")
    return " ".join(words)


@contextmanager
def steered(helm: Helm, plan: Plan) -> Iterator[None]:
    def take(key: str) -> None:
        helm.stops |= key.lower() == "q"
        if order := ORDERS.get(key.lower()):
            helm.orders.append(order)

    with ExitStack() as stack:
        if wake := getattr(signal, "SIGCONT", None):  # after Ctrl-Z
            earlier = signal.signal(wake, lambda *_: helm.orders.append(Order("wake")))
            stack.callback(signal.signal, wake, earlier)
        stack.enter_context(keys_to(take))
        more = ", + and - change speed, arrows seek" if _has_schedule(plan) else ""
        say(f"space pauses, n steps{more}, q quits")
        yield
