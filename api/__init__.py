"""The HTTP gateway. A route calls one service function, and errors become statuses only here."""
