"""Errors, sorted by who must act. Each message names the file, the cause and the remedy."""

from collections.abc import Sequence


class ReadoutError(Exception):
    """Anything that Readout can explain to a person without a traceback."""


class InputError(ReadoutError, ValueError):
    """A file or a value is wrong. Its author must act."""


class FileError(InputError):
    """One file cannot be used. `cause` says why without naming it."""

    def __init__(self, file: str, cause: str) -> None:
        super().__init__(f"{file}: {cause}")
        self.file = file
        self.cause = cause


class StrayFile(FileError):
    """A file with nothing wrong with it, but of another kind than was looked for."""


class NetworkError(InputError):
    """A network breaks a connection rule or contradicts itself."""

    def __init__(self, problems: Sequence[str], nodes: Sequence[str] = ()) -> None:
        more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
        super().__init__(problems[0] + more)
        self.problems = tuple(problems)
        self.nodes = tuple(nodes)


class NodeError(InputError):
    """One node of a network cannot be carried out."""

    def __init__(self, node: str, cause: str) -> None:
        super().__init__(f"node {node}: {cause}")
        self.node = node
        self.cause = cause


class OutputError(ReadoutError):
    """A result cannot be written. The caller must choose another place."""


class DeviceError(ReadoutError):
    """A screen or a sound device is missing or has failed. The operator must act."""


class PeerError(DeviceError):
    """A PACS has not done what was asked."""


class PeerRefusal(PeerError):
    """It will not, so asking again is no use."""


class PeerLost(PeerError):
    """It cannot be reached just now."""


def first_of(error: BaseException) -> BaseException:
    """Callers catch errors, not the groups that nurseries wrap them in."""
    return first_of(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error


def reason(error: OSError) -> str:
    """The system's words for `error`, to go in the middle of a sentence."""
    return (error.strerror or str(error)).lower()
