"""The command line: a thin layer over the library, for batch jobs."""

import gc
import io
import os
import re
import signal
import sys
import threading
import warnings
from typing import Any, NoReturn

from .._common.wording import on_command_line
from .._runtime.notices import printable
from .._runtime.resources import STOPPING

FAILED, BAD_USAGE = 1, 2


class Stopped(BaseException):
    """A signal asked the job to end. Raising this lets drafts be removed on the way out."""


def _stop(number: int, _: Any) -> NoReturn:
    raise Stopped(signal.Signals(number).name)


def _stop_again(lost: Any) -> None:
    """A signal that lands in a callback of the compiler raises where nobody can catch it."""
    if isinstance(lost.exc_value, Stopped):
        again = threading.Timer(0.05, os.kill, (os.getpid(), signal.Signals[str(lost.exc_value)]))
        again.daemon = True
        again.start()
    elif sys.warnoptions:
        sys.__unraisablehook__(lost)


def _complain(message: object, status: int) -> int:
    print(f"morpho-xp: {printable(' '.join(str(message).split()))}", file=sys.stderr)
    return status


def load_app() -> Any:
    """The program with all its commands, which register themselves when their modules are imported."""
    from . import checking, distance_commands, grey_commands, machine, object_commands  # noqa: F401
    from .app import app

    return app


def run(arguments: list[str]) -> int:
    from .usage import UsageError

    app = load_app()
    wording = on_command_line.set(True)
    try:
        return app(arguments or ["--help"], prog_name="morpho-xp", standalone_mode=False) or (
            0 if arguments else BAD_USAGE
        )
    except Stopped as signal_name:
        notes = getattr(signal_name, "__notes__", ())
        return _complain("; ".join([f"stopped by {signal_name}; no partial result was left", *notes]), FAILED)
    except UsageError as error:
        return _complain(error, BAD_USAGE)
    except Exception as error:
        if os.environ.get("MORPHO_XP_TRACEBACK"):
            raise
        if hasattr(error, "format_message"):  # the parser's own
            return _complain(f"{re.sub(r'(?<![.?])$', '.', error.format_message())} See --help.", BAD_USAGE)
        return _complain(str(error) or type(error).__name__, FAILED)
    finally:
        on_command_line.reset(wording)


def main() -> NoReturn:
    stopping = [each for each in STOPPING if each == signal.SIGINT or signal.getsignal(each) != signal.SIG_IGN]  # nohup
    for number in stopping:
        signal.signal(number, _stop)
    sys.unraisablehook = _stop_again
    if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows a pipe has a code page, which lacks most letters
        sys.stdout.reconfigure(errors="backslashreplace")
    if not sys.warnoptions:
        warnings.simplefilter("ignore")  # the readers' remarks about their own future are not the user's business
    gc.set_threshold(200_000)  # the imports make many objects and no garbage: this spares a short job a tenth
    status = run(sys.argv[1:])
    for number in stopping:
        signal.signal(number, signal.SIG_DFL)
    gc.freeze()
    sys.exit(status)
