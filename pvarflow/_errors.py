"""Errors that a user can mend. Each message gives the cause and the remedy, and is printed without a traceback."""


class UserError(Exception):
    """Something in the user's data or workspace stops the work."""

    exit_status = 1


class SourceError(UserError):
    """A file cannot be found, or cannot be understood without a guess."""


class TransientError(SourceError):
    """A source is unreachable or busy, and may work on another try."""


class UsageError(UserError):
    """The command line or the configuration is wrong."""

    exit_status = 2


class StoreError(UserError):
    """The database cannot be opened, written or published."""
