"""Messages for the user: warnings, notices of compiling, and progress bars."""

import importlib.util
import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

LOG = logging.getLogger("morpho_xp")
_LOGIN = re.compile(r"(?<=://)(?:[^\s/:@]*:(?!\d+/)\S*|[^\s/]*)@")  # a password may hold a slash
_QUERY = re.compile(r"(://[^\s?]*)\?\S*?(?=[:,;'\")]*(?:\s|$))")


def without_secrets(text: str) -> str:
    """The text without the logins and the queries of its URLs. Whatever shows or records a URL calls this."""
    return _QUERY.sub(r"\1", _LOGIN.sub("", text))


def printable(text: str) -> str:
    """The text on one line, without secrets or codes that a terminal would obey. It may come from a file's header."""
    return "".join(x if x.isprintable() else " " if x.isspace() else ascii(x)[1:-1] for x in without_secrets(text))


def _is_watched() -> bool:
    """Whether the process runs on a terminal or in a notebook."""
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


def announce_compiling() -> None:
    """Say once in a process that kernels are being compiled."""
    if _is_first_time("compiling"):
        message = "compiling kernels: this kind of call takes some seconds the first time on a machine"
        if _is_watched() and not LOG.handlers:
            print(f"morpho-xp: {message}", file=sys.stderr, flush=True)
        else:
            LOG.info(message)


def mention_once(topic: str, message: str) -> None:
    """Log a warning, unless this process has logged one on that topic."""
    if _is_first_time(topic):
        LOG.warning(printable(message))


def _is_first_time(topic: str) -> bool:
    mine = object()
    return said.setdefault(topic, mine) is mine  # one atomic step


said: dict[str, object] = {}


@contextmanager
def logged_to(say: Callable[[str], Any]) -> Iterator[None]:
    handler = logging.Handler()
    setattr(handler, "emit", lambda record: say(record.getMessage()))  # noqa: B010
    level = LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)


@contextmanager
def progress_bar(name: str, total: int) -> Iterator[Callable[[int, int], None]]:
    """A callback that draws one. A method that ends before it reports anything gets none."""
    bars: list[Any] = []

    def show(done: int, _: int) -> None:
        if not bars and (done < total or "." not in name):
            bars.append(new_bar(total=total, desc=name))
        for bar in bars:
            bar.update(done - bar.n)

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()


def bar_for_dask() -> Any:
    """A context in which Dask's local schedulers draw one."""
    from tqdm.dask import TqdmCallback

    return TqdmCallback(tqdm_class=new_bar, desc="compute")


def new_bar(**settings: Any) -> Any:
    """A notebook without widgets would get a warning from `tqdm.auto`, and then the same bar."""
    import tqdm

    module = importlib.import_module("tqdm.auto") if importlib.util.find_spec("ipywidgets") else tqdm
    return module.tqdm(bar_format="{l_bar}{bar}| {elapsed}", **settings)
