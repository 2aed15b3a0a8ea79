"""Users' text on its way to a terminal or a plot."""


def printable(text: str) -> str:
    """Without control characters, so that a file's name cannot steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)
