"""Turn the system's failures into messages with a remedy."""

import contextlib
import errno
import math
from collections.abc import Iterator

from remdecay_cli.basics.errors import RunError
from remdecay_cli.basics.machine import address_space

# How the loader and the threading module say that addresses ran out.
_NO_ROOM = ("failed to map segment", "cannot allocate memory", "can't start new thread")


def _lacks_room(error: BaseException | None) -> bool:
    return error is not None and (
        any(sign in str(error).lower() for sign in _NO_ROOM) or _lacks_room(error.__context__)
    )


def _out_of_memory() -> RunError:
    cap = f"Raise `ulimit -v`, which allows {address_space() / 1e9:.1f} GB. Or: " if address_space() < math.inf else ""
    return RunError(f"Out of memory. {cap}Lower --jobs or intervals.max_lag; the same command resumes.")


@contextlib.contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except MemoryError as error:
        raise _out_of_memory() from error
    except (ImportError, RuntimeError) as error:
        if _lacks_room(error):
            raise _out_of_memory() from error
        raise
    except OSError as error:
        if _lacks_room(error):
            raise _out_of_memory() from error
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = (
            "Free some disk space (`remdecay clean` removes superseded results)"
            if full
            else "Check the folder and its permissions, or choose another with --output"
        )
        raise RunError(
            f"Could not use {error.filename or 'the output folder'}: {error.strerror or error}. {remedy}; the same "
            "command resumes."
        ) from error
