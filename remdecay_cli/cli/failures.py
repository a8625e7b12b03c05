"""Turn the system's failures into messages with a remedy."""

import contextlib
import errno
from collections.abc import Iterator

from remdecay_cli.basics.errors import RunError


@contextlib.contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except MemoryError as error:
        raise RunError("Out of memory. Lower --jobs or intervals.max_lag; the same command resumes.") from error
    except OSError as error:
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
