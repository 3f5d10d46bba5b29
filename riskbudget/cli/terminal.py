"""Text that is safe to show: whatever users' files hold, and whatever the terminal's encoding lacks."""

import io
import json
import re
import sys
from typing import TextIO, cast

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_NOT_ASCII = re.compile(r"[^\x00-\x7e]")
_URL_PASSWORD = re.compile(r"(\w\w:[/\\]+[^\s:/\\]*:)\S*@")  # a URL that is taken for a path loses a slash


def prepare_streams() -> None:
    """A letter that the encoding lacks is shown as its escape."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = "utf-8" if stream.encoding == "ascii" else None  # as Click does for what it prints
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def printable(text: str) -> str:
    """Without the characters that steer a terminal."""
    return _CONTROL.sub("?", text)


def as_shown(text: str) -> str:
    """With its escapes, which a table must know of to keep its columns straight."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def safe_message(text: str) -> str:
    """Printable, and without the password of a URL that was typed in the wrong place."""
    return printable(re.sub(r"(password=)[^\s&')]+", r"\1***", _URL_PASSWORD.sub(r"\1***@", text)))


def data_stream(text_format: str) -> TextIO:
    """Stdout, for JSON or CSV that loses nothing. JSON escapes what it must; CSV cannot, so it is UTF-8."""
    is_unicode = (sys.stdout.encoding or "utf").lower().startswith("utf")
    if text_format == "json":
        return cast(TextIO, _Json(_CONTROL if is_unicode else _NOT_ASCII))
    if sys.stdout.isatty():
        return cast(TextIO, _Screen())
    if not is_unicode and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    return sys.stdout


class _Json:
    def __init__(self, escaped: re.Pattern[str]) -> None:
        self._escaped = escaped

    def write(self, text: str) -> int:
        if not text.isascii():
            text = self._escaped.sub(lambda found: json.dumps(found[0])[1:-1], text)
        return sys.stdout.write(text)


class _Screen:
    def write(self, text: str) -> int:
        return sys.stdout.write(printable(text))
