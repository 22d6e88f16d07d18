"""Labels in scripts that the default font lacks."""

import sys
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

DEFAULT = "DejaVu Sans"


def add_fallbacks(figure: Any) -> None:
    """Give each label the system's fonts for its characters, and say if there are none."""
    own = FT2Font(font_manager.findfont(DEFAULT)).get_charmap()
    labels = figure.findobj(Text)
    lacking = {ord(c) for label in labels for c in label.get_text() if c.isprintable()} - set(own)
    if not lacking:
        return
    families, undrawn = _covering(frozenset(lacking))
    for label in labels:
        if lacking & set(map(ord, label.get_text())):
            label.set_fontfamily([DEFAULT, *families])
    if undrawn:
        sample = "".join(map(chr, sorted(undrawn)[:5]))
        print(f"No installed font has {sample}; install one, such as Noto Sans.", file=sys.stderr)


@cache
def _covering(lacking: frozenset[int]) -> tuple[list[str], frozenset[int]]:
    """The files are searched anew, since matplotlib's own list misses fonts installed after it."""
    families = []
    for file in sorted(
        font_manager.findSystemFonts(), key=lambda f: ("Sans" not in f, "Bold" in f, f)
    ):
        with suppress(OSError, RuntimeError):
            font = FT2Font(file)
            if lacking and font.scalable and (found := lacking & font.get_charmap().keys()):
                font_manager.fontManager.addfont(file)
                families.append(font.family_name)
                lacking = lacking.difference(found)
    return families, lacking
