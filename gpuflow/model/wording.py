"""How the names of nodes appear in messages."""

from typing import Any

_LONGEST_NAME = 200


def printable(name: Any) -> str:
    """The name as text, with control characters escaped so that a terminal ignores them."""
    text = str(name)
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def node_name(name: Any) -> str:
    """A name for use in a sentence: quoted if it might be misread, and cut short if endless."""
    text = str(name)
    if len(text) > _LONGEST_NAME:
        text = text[:_LONGEST_NAME] + "..."
    return text if text.isprintable() and "," not in text else repr(text)
