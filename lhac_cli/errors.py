"""What lhac raises and warns. A message names the place, the cause and the remedy."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType


class LhacError(ValueError):
    """Something that the user can put right."""

    exit_code = 1


class InputError(LhacError):
    """Data cannot be read or used, an output cannot be written, or memory would not do."""


class OptionError(LhacError):
    """An option or a config key is wrong."""

    exit_code = 2


class ConvergenceWarning(UserWarning):
    """A fit stopped short; its status says why."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or raise the line that installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"this needs {module}, which is not installed; "
            f"in the lhac checkout, run: pip install '.[{extra}]'"
        ) from error


class MissingExtra(LhacError, ImportError):
    """An optional dependency is not installed."""
