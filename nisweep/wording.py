"""Numbers and paragraphs as people write them."""

import math
import textwrap


def number(value: float, digits: int = 3) -> str:
    """4400 and not 4.4e+03; an exponent only where zeros would be too many to count."""
    if not math.isfinite(value):
        return "unbounded"
    rounded = float(f"{value:.{digits}g}") + 0.0  # not -0
    if 1 <= abs(rounded) < 1e9:
        return f"{rounded:,.12g}" if abs(rounded) >= 1e4 and digits < 7 else f"{rounded:.12g}"
    return f"{rounded:.{digits}g}".replace("e+", "e").replace("e-0", "e-").replace("e0", "e")


def percent(share: float) -> str:
    if share >= 10 or not math.isfinite(share):
        return "far above 100%"
    if "e" in (tiny := number(share, 1)) or not share:
        return tiny
    return f"{number(100 * share, 2 + (share > 0.995))}%"


def duration(seconds: float) -> str:
    units = (("days", 86400), ("hours", 3600), ("minutes", 60))
    name, length = next((unit for unit in units if seconds >= 2 * unit[1]), ("seconds", 1))
    return f"{number(max(seconds / length, 2), 1)} {name}"


def listed(items: list[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def paragraphs(*texts: str) -> str:
    return "\n\n".join(textwrap.fill(text, 88, break_on_hyphens=False) for text in texts if text)
