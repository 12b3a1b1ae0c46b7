"""The errors that users see. Each message stands alone: no traceback is shown with it."""

ABANDONABLE = "mrp-abandonable"  # names a thread that an error or a stop may leave at work


class MrpError(Exception):
    """A run failed. The command line exits with `exit_code`."""

    exit_code = 1


class InputError(MrpError):
    """A file or an argument is wrong. The message names the file, the key and the cause."""

    exit_code = 2


class NoPlanError(MrpError):
    """No plan was found. `impossible` is true only if none can exist at any resolution."""

    def __init__(self, message: str, *, impossible: bool = False) -> None:
        super().__init__(message)
        self.impossible = impossible
