"""Printing text that came from a user's file."""


def printable(text: str) -> str:
    """With control characters spelled out, so that they cannot drive the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
