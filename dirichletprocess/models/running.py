"""What surrounds a long run: its progress bar, its checkpoints, and Ctrl-C."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Self

from mixing_distributions.common.compiled import announcing

from ..limits import require_memory
from ..moves.state import State
from ..progress import QUIET_SECONDS, is_watched, new_bar
from ..results.values import NO_VALUES, Values

_COMPILING = "Compiling (first use only)"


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
        self.compiling, self.listening = False, contextlib.ExitStack()
        self.catching = False
        self.look_at = time.monotonic() + (0.0 if progress else QUIET_SECONDS)
        self.save_at = self.look_at

    def __enter__(self) -> Self:
        if self.total > 1 and threading.current_thread() is threading.main_thread():
            self.catching = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self.catching:
            signal.signal(signal.SIGINT, self._on_interrupt)
        if self._is_shown():
            self.listening.enter_context(announcing(self._on_compile))
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        self.listening.close()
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
        if self._is_shown():
            self._open_bar()
            if self.compiling:
                self.compiling = False
                self.bar.set_description("Sampling")
            self.bar.update(self.done - self.bar.n)
        if self.save is not None and now >= self.save_at:
            self.save()
            # Saving takes longer as the chain grows; keep it to a twentieth of the time.
            self.save_at = time.monotonic() + max(QUIET_SECONDS, 20 * (time.monotonic() - now))

    def _is_shown(self) -> bool:
        return is_watched() if self.progress is None else self.progress

    def _open_bar(self) -> None:
        if self.bar is None:
            self.bar = new_bar(total=self.total, initial=self.done, desc="Sampling")

    def _on_compile(self) -> None:
        if not self.compiling:
            self._open_bar()
            self.compiling, self.look_at = True, 0.0
            self.bar.set_description(_COMPILING)

    def _on_interrupt(self, *details: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True


@contextlib.contextmanager
def compiling_shown() -> Iterator[None]:
    """Outside a run, a line that says so while numba compiles, and is then wiped."""
    bars: list[Any] = []

    def show() -> None:
        if not bars:
            bars.append(new_bar(desc=_COMPILING, bar_format="{desc}", leave=False))

    try:
        with announcing(show) if is_watched() else contextlib.nullcontext():
            yield
    finally:
        for bar in bars:
            bar.close()


def require_room(state: State, draws: int, keep_labels: bool, values: Values = NO_VALUES) -> None:
    n = len(state.data)
    each = 800 + sum(value.nbytes for value in state.theta.values()) + (n if keep_labels else 0)
    each += sum(getattr(value, "nbytes", 32) for value in values.values())
    remedy = "Keep fewer draws with `thin`"
    remedy += ", or pass keep_labels=False." if keep_labels else "."
    require_memory(float(draws) * each, f"{draws:,} draws of {n:,} points", remedy)
