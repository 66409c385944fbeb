"""What surrounds a long run: its progress bar, its checkpoints, and Ctrl-C."""

import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, Self

from ..limits import require_memory
from ..moves.state import State
from ..results.values import NO_VALUES, Values

_QUIET_SECONDS = 2.0  # work that ends sooner shows no bar and writes no checkpoint on the way


class Run:
    """Call `tick` after each iteration, when the model is whole.

    A first Ctrl-C waits for the next tick, so that the run can go on exactly as if unbroken. A
    second one stops at once.
    """

    def __init__(
        self, total: int, progress: bool | None, save: Callable[[], object] | None
    ) -> None:
        self.total, self.progress, self.save = total, progress, save
        self.done, self.interrupted = 0, False
        self.bar: Any = None
        self.catching = False
        self.look_at = time.monotonic() + (0.0 if progress else _QUIET_SECONDS)
        self.save_at = self.look_at

    def __enter__(self) -> Self:
        if self.total > 1 and threading.current_thread() is threading.main_thread():
            self.catching = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self.catching:
            signal.signal(signal.SIGINT, self._on_interrupt)
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        if self.catching:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self.bar is not None:
            self.bar.update(self.done - self.bar.n)
            self.bar.close()
        if self.save is not None:
            self.save()
        if self.interrupted and kind is None:
            raise KeyboardInterrupt

    def tick(self) -> None:
        self.done += 1
        if self.interrupted:
            raise KeyboardInterrupt
        now = time.monotonic()
        if now < self.look_at:
            return
        self.look_at = now + 0.1
        if self.bar is None and (self.progress or (self.progress is None and _is_watched())):
            from tqdm.auto import tqdm

            self.bar = tqdm(total=self.total, initial=self.done, desc="Sampling")
        if self.bar is not None:
            self.bar.update(self.done - self.bar.n)
        if self.save is not None and now >= self.save_at:
            self.save()
            # Saving takes longer as the chain grows; keep it to a twentieth of the time.
            self.save_at = time.monotonic() + max(_QUIET_SECONDS, 20 * (time.monotonic() - now))

    def _on_interrupt(self, *details: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


def require_room(state: State, draws: int, keep_labels: bool, values: Values = NO_VALUES) -> None:
    n = len(state.data)
    each = 800 + sum(value.nbytes for value in state.theta.values()) + (n if keep_labels else 0)
    each += sum(getattr(value, "nbytes", 32) for value in values.values())
    remedy = "Keep fewer draws with `thin`"
    remedy += ", or pass keep_labels=False." if keep_labels else "."
    require_memory(float(draws) * each, f"{draws:,} draws of {n:,} points", remedy)
