"""What a user can put right."""


class InputError(Exception):
    """Bad input. Its text names the cause, and nothing has moved."""
