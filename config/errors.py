"""Errors that a user can act on. The command line prints them with no traceback."""


class MudlineError(Exception):
    """The message gives the place (file, line or key), the cause and the remedy."""


class SettingsError(MudlineError):
    """A settings file or an argument is wrong."""


class InputError(MudlineError):
    """A data file cannot be read, or cannot be read without a guess."""


class StoreError(MudlineError):
    """The store cannot be opened or written."""


def missing_extra(purpose: str, extra: str) -> InputError:
    """The error for an optional library that is not installed."""
    return InputError(
        f"{purpose} needs Mudline's '{extra}' extra. Install it with: pip install '.[{extra}]' in the "
        f"Mudline folder, or pip install 'mudline[{extra}] @ git+URL' with the URL you installed from."
    )
