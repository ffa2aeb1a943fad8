"""What a screen of pairs shows, in words, a table and a picture."""

import pandas as pd

from crossbayes.diagnostics.report.opening import Picture
from crossbayes.diagnostics.report.page import Exhibits


def screen_sentences(screen: pd.DataFrame) -> list[str]:
    """Say in at most two plain sentences which pairs stand out."""
    return []


def screen_picture(screen: pd.DataFrame) -> Picture | None:
    """Give the picture of the strongest pairs."""
    return None


def screen_exhibits(screen: pd.DataFrame) -> Exhibits:
    """Give the picture and the table of the strongest pairs."""
    return Exhibits({}, {"The strongest pairs": screen})
