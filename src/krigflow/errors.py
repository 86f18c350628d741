"""What krigflow says when something is wrong, doubtful or decided automatically."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

LOGGER = logging.getLogger("krigflow")


class KrigflowError(ValueError):
    """A fault that the user can mend. The message gives the place, the cause and the remedy."""


class KrigflowWarning(UserWarning):
    """A result was produced, but the user should know why it may mislead."""


def warn(message: str) -> None:
    """Raise a doubt in plain language. In a study it is shown near the top of the report."""
    warnings.warn(message, KrigflowWarning, stacklevel=2)


def note(message: str) -> None:
    """Record what was understood or chosen. In a study it is listed in the report."""
    LOGGER.info(message)


@contextmanager
def quietly() -> Iterator[None]:
    """Drop warnings and notes, for work that repeats what has already been reported."""
    disabled, LOGGER.disabled = LOGGER.disabled, True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", KrigflowWarning)
            yield
    finally:
        LOGGER.disabled = disabled
