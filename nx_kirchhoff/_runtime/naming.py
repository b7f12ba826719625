"""Says in an error which of many inputs caused it, such as a graph, or a part of a table."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Puts the place in front of the message of any error that is raised inside the block.

    Some errors, such as UnicodeError and OSError, compose their message from other data. Such a ValueError is
    replaced by a plain one, and any other gets the place as a note.
    """
    try:
        yield
    except Exception as error:
        message = f"{place}: {error}"
        if error.args == (str(error),):
            error.args = (message,)
        if str(error) != message:
            if isinstance(error, ValueError):
                raise ValueError(message) from error
            error.add_note(f"This came from {place}.")
        raise
