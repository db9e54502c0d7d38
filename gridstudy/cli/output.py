"""Output that cannot be delivered must not end a command with 1, the code of a violation."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

_READER_LEFT = (errno.EPIPE, errno.EINVAL)  # the second on Windows


class _Guarded:
    """A stream that drops its text from the first failure on."""

    def __init__(self, stream: TextIO, failures: list[str]) -> None:
        self._stream, self._failures = stream, failures

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._guard():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._guard():
            self._stream.flush()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in _READER_LEFT:
                self._failures.append(error.strerror or str(error))
            # Python flushes the stream once more as it exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_output() -> Iterator[list[str]]:
    """Gives the reasons why results were lost. A reader that left, as `head` does, is none."""
    failures: list[str] = []
    with (
        open(os.devnull, "w", encoding="utf-8") as nowhere,  # noqa: PTH123
        redirect_stdout(cast(TextIO, _Guarded(sys.stdout or nowhere, failures))),
        redirect_stderr(cast(TextIO, _Guarded(sys.stderr or nowhere, []))),
    ):
        yield failures
