"""How messages name the options of the readers: as a keyword and as the command's flag."""

from collections.abc import Iterable


def option(name: str, *values: object) -> str:
    """An option with the values to choose from.

    >>> option("units", "percent", "decimal")
    'units="percent" or "decimal" (--units percent or decimal)'
    """
    flag = "--" + name.replace("_", "-")
    if not values:
        return f"{name}= ({flag})"
    typed = " or ".join(f'"{value}"' if isinstance(value, str) else str(value) for value in values)
    bare = " or ".join(f'"{value}"' if " " in str(value) else str(value) for value in values)
    return f"{name}={typed} ({flag} {bare})"


DATE_ORDER = "day_first=True (--day-first) or day_first=False (--month-first)"


def quoted(text: str) -> str:
    """A cell as a message shows it: short, and with control characters spelt out."""
    return repr(str(text) if len(text) <= 60 else text[:57] + "...")


def listing(items: Iterable[str], most: int = 8) -> str:
    names = list(items)
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
