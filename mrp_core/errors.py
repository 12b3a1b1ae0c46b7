"""The errors that users see. Each message stands alone: no traceback is shown with it."""


class MrpError(Exception):
    """A run failed. The command line exits with `exit_code`."""

    exit_code = 1


class InputError(MrpError):
    """A file or an argument is wrong. The message names the file, the key and the cause."""

    exit_code = 2


class NoPlanError(MrpError):
    """No plan was found. `impossible` is true only if none can exist at any resolution.

    robots: the indices of those whose goals are at fault, if that is known.
    """

    def __init__(
        self, message: str, *, impossible: bool = False, robots: tuple[int, ...] = ()
    ) -> None:
        super().__init__(message)
        self.impossible, self.robots = impossible, robots
