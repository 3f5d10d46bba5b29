"""Whether this process has changed a database, so that what is said after Ctrl-C is true."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

made = 0


@contextmanager
def counted() -> Iterator[None]:
    """Around a commit. Ctrl-C waits until the commit is made and counted, unless it is pressed twice."""
    global made
    pressed = False

    def note(*_: object) -> None:
        nonlocal pressed
        pressed = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    held = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if held:
        signal.signal(signal.SIGINT, note)
    try:
        yield
        made += 1
    finally:
        if held:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
