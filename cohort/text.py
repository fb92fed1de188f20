"""Users' text, made fit to show."""


def printable(text: str) -> str:
    """A label from a file must not move a cursor, colour a terminal or break an XML file."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def counted(count: int, thing: str, plural: str | None = None) -> str:
    return f"{count:,} {thing if count == 1 else plural or thing + 's'}"
