"""What the commands print. Results go to standard output; progress and errors do not."""

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.console import Console

    from gridstudy.casefile.study import Track

Item = TypeVar("Item")
VERDICT_STYLES = {
    "ok": "green",
    "inconclusive": "dark_orange",
    "violation": "red",
    "unsolved": "yellow",
    "error": "magenta",
    "other": "default",
}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def console(*, stderr: bool = False) -> "Console":
    """A console that leaves users' text as it is."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def plain(text: object) -> str:
    """Text without the characters that steer a terminal."""
    return _CONTROL_CHARACTERS.sub("?", str(text))


def say(text: str, *, style: str = "", stderr: bool = False) -> None:
    """Print a line, unbroken so that a path in it can be copied."""
    console(stderr=stderr).print(plain(text), style=style, soft_wrap=True)


def tolerate_any_locale() -> None:
    """A name that the terminal's encoding lacks should not end a run."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


@contextmanager
def progress(activity: str) -> Iterator["Track"]:
    """Show a spinner, a bar for each tracked loop, and why a first run takes longer."""
    from rich import progress as bars

    errors = console(stderr=True)
    columns = (
        bars.SpinnerColumn("line"),
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    display = bars.Progress(
        *columns, console=errors, transient=True, disable=not errors.is_terminal
    )

    def track(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
        task = display.add_task(plain(description), total=total)
        for item in items:
            yield item
            display.advance(task)
        display.remove_task(task)

    with display:
        display.add_task(plain(activity), total=None)
        with _announcing_compilation():
            yield track


@contextmanager
def _announcing_compilation() -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, started: event.Event) -> None:
            function = started.data["dispatcher"].py_func
            if not self.said and function.__module__.startswith("gridstudy."):
                self.said = True
                say(
                    "Compiling the solver for this machine. This takes up to half a minute, once: "
                    "later runs use the stored code.",
                    stderr=True,
                )

        def on_end(self, ended: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
