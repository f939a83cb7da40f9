"""The errors that transit-od raises, each with the command's exit status."""


class TransitODError(Exception):
    """Base of every error that transit-od raises on purpose."""

    exit_code = 1


class InputError(TransitODError, ValueError):
    """Bad input. The message names the file, the row or column, the cause and the remedy."""

    exit_code = 2


class InfeasibleError(TransitODError):
    """The model is proved to have no solution. The message says what conflicts."""

    exit_code = 3


class NoSolutionError(TransitODError):
    """No solution was found within the limits on time and size; one may still exist."""

    exit_code = 4


class VerificationError(TransitODError):
    """A solver's answer broke a constraint. This is a fault of transit-od, not of the input."""
