"""Damaged copies of sample files, for fuzzing readers."""

import re

from hypothesis import strategies as st

JUNK = [*'\n ,;\t"#%-.0179cenp', "", "-1", "0.5", "nan", "1e999", "1e200", "1000000000000", "\xb2", "-----", "capacity"]


@st.composite
def damaged(draw, samples):
    """One of `samples` with a few words or separators replaced, repeated or added, and perhaps its end cut off."""
    parts = re.findall(r"[\w.]+|\W", draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(parts) - 1))
        parts[at : at + draw(st.integers(0, 1))] = [draw(st.sampled_from(JUNK + parts))]
    text = "".join(parts)
    return text[: draw(st.integers(0, len(text)))] if draw(st.booleans()) else text
