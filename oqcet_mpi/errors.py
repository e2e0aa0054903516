"""The failures we expect. Each ends a command with one message and its own exit code."""


class OqcetError(Exception):
    """A failure whose message says all there is to say. Raised on every rank together."""

    exit_code = 1


class InputError(OqcetError):
    """The request cannot be met as it stands."""

    exit_code = 2


class RunStopped(OqcetError):
    """A signal or the wall-time budget ended the work. It is saved and can be resumed."""

    exit_code = 75


class RunFailed(OqcetError):
    """The equations had no solution or diverged."""


class StorageError(OqcetError):
    """A file could not be written, or is damaged."""
