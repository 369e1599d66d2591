"""Writing a run's outputs, so that the failure of one loses no other."""

from collections.abc import Callable, Iterable


def write_independently(writers: Iterable[Callable[[], object]]) -> list[str]:
    """Call every writer, and return the messages of those that raised an exception."""
    messages = []
    for write in writers:
        try:
            write()
        except Exception as error:
            messages.append(str(error))
    return messages
