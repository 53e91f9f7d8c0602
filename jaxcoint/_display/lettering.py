"""Put users' text into a plot as it is: never as mathematics, and never as empty boxes."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.text import Text

from jaxcoint._base.text import printable


def write(artist: Text, text: str) -> None:
    """Set the text. What its font lacks comes from another font, or is spelled as ``\\u4e2d``."""
    artist.set(parse_math=False, usetex=False)
    own = font_manager.findfont(artist.get_fontproperties())
    families, letters = list(artist.get_fontfamily()), []
    for letter in "\n".join(map(printable, text.split("\n"))):
        if letter.isascii() or _has(own, letter):
            letters.append(letter)
        elif family := _family_with(letter):
            letters.append(letter)
            families.append(family)
        else:
            letters.append(letter.encode("unicode_escape").decode())
    artist.set(text="".join(letters), fontfamily=list(dict.fromkeys(families)))


def _has(path: str, letter: str) -> bool:
    with suppress(OSError, RuntimeError):  # a font that was removed, or is damaged
        return bool(font_manager.get_font(path).get_char_index(ord(letter)))
    return False


@cache
def _family_with(letter: str) -> str | None:
    plain = {
        font.name
        for font in font_manager.fontManager.ttflist
        if (font.style, font.weight) == ("normal", 400)
        # Last Resort has a box for every letter, and these two have other signs in its place.
        and not font.name.startswith(("Last", "cm", "STIXNon"))
    }
    for name in sorted(plain):
        if _has(font_manager.findfont(font_manager.FontProperties(family=[name])), letter):
            return name
    return None
