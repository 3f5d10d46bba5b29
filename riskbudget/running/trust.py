"""The strategy files that this user has run, by the hash of their text. No database has a say in this."""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

_unwritten: dict[Path, list[str]] = {}  # what the state folder would not take lasts as long as the process


def places_run(source: str) -> list[str]:
    """The full paths under which this user has run the text, the latest last."""
    note = _note_of(source)
    with suppress(OSError):
        if note.is_absolute() and note not in _unwritten:
            return [os.fsdecode(place) for place in note.read_bytes().split(b"\0")[:-1]]
    return _unwritten.get(note, [])


def remember(source: str, place: str) -> None:
    known, note = places_run(source), _note_of(source)
    if place in known:
        return
    with suppress(OSError):
        if note.is_absolute():  # else there is no home folder
            note.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with note.open("ab") as file:
                file.write(os.fsencode(place) + b"\0")
            _unwritten.pop(note, None)
            return
    _unwritten[note] = [*known, place]


def _note_of(source: str) -> Path:
    state = os.environ.get("XDG_STATE_HOME", "")
    if not os.path.isabs(state):
        state = os.path.expanduser("~/AppData/Local" if sys.platform == "win32" else "~/.local/state")
    return Path(
        state, "riskbudget", "trusted", hashlib.sha256(source.encode(errors="surrogatepass")).hexdigest()
    )
