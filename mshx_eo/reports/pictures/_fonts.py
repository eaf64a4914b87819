"""Fonts for users' names, in scripts that matplotlib's own font lacks."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.artist import Artist


def _lacking(font: str, letters: frozenset[str]) -> frozenset[str]:
    from matplotlib.font_manager import get_font

    index = get_font(font).get_char_index
    return frozenset(letter for letter in letters if not index(ord(letter)))


@cache
def _families_for(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Installed fonts that have these letters, and the letters that none has."""
    from matplotlib.font_manager import findSystemFonts, fontManager, get_font

    lacks = {}
    for font in sorted(findSystemFonts()):
        with suppress(OSError, RuntimeError):
            if get_font(font).scalable and "lastresort" not in font.lower():  # that one has a box for every letter
                lacks[font] = _lacking(font, letters)
    families = []
    while letters and lacks:
        best = min(lacks, key=lambda font: (len(lacks[font] & letters), get_font(font).style_flags.value))
        if letters <= lacks[best]:
            break
        fontManager.addfont(best)
        families.append(get_font(best).family_name)
        letters &= lacks.pop(best)
    return families, letters


def choose_fonts(picture: Artist) -> str:
    """Gives each text of a figure or axes the fonts that it needs. Returns the letters for which there is none."""
    from matplotlib.font_manager import FontProperties, findfont
    from matplotlib.text import Text

    texts = [text for text in picture.findobj(Text) if not text.get_text().isascii()]
    letters = frozenset(letter for text in texts for letter in text.get_text() if not letter.isascii())
    if not (letters := _lacking(findfont(FontProperties()), letters)):
        return ""
    families, left = _families_for(letters)
    for text in texts:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    return "".join(sorted(left))
