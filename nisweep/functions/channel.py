"""Messages between a worker and the child process that runs a user's function."""

import pickle
import select
from multiprocessing.connection import Connection
from typing import Any


class Channel:
    """One end of a socket. It sets up polling once, where a Connection does so for each wait."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._poll = connection, select.poll()
        self._poll.register(connection, select.POLLIN)

    def send(self, message: Any) -> None:
        """Send any value that can be pickled."""
        self._connection.send_bytes(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def has_message(self, within_seconds: float) -> bool:
        """Return whether a message has come, or the other end has closed."""
        return bool(self._poll.poll(1000 * within_seconds))

    def receive(self) -> Any:
        """Return the next message, or raise EOFError if the other end has closed."""
        return pickle.loads(self._connection.recv_bytes())
