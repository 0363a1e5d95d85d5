"""Find the rows of a table by what people type: a value of an own column, or block and number."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from sunshed.core.arrays import Array
from sunshed.formats.text import fold
from sunshed.report.tables import as_texts, block_and_number

_MOST_WORDS = 8
# People write these before a block's and a parcel's numbers, or after them.
_FILLER_WORDS = re.compile(r"\b(ada|parsel|block|parcel|no|poligono|parcela|section)\b")


class _Column(NamedTuple):
    """A column's distinct values, folded, and joined into one text that is quick to search."""

    codes: Array  # For each row, the number of its value; −1 if it has none.
    text: str  # Each value is on a line of its own, between two spaces.
    starts: Array  # Where each value starts in the text.

    @classmethod
    def of(cls, values: pd.Series) -> "_Column":
        codes, distinct = pd.factorize(values)
        lines = [f"\n {fold(value)} " for value in as_texts(pd.Series(distinct))]
        starts = np.cumsum([0, *map(len, lines)])[:-1]
        return cls(codes.astype(np.int32), "".join(lines) + "\n", starts)

    def rows_with(self, piece: str) -> Array:
        """A mask of the rows whose value, with the marks around it, holds a piece of text."""
        gaps = np.fromiter(map(len, self.text.split(piece)), int)[:-1]
        positions = np.cumsum(gaps + len(piece)) - len(piece)
        has_piece = np.zeros(len(self.starts) + 1, np.bool_)  # The last is for the code −1.
        has_piece[np.searchsorted(self.starts, positions, side="right") - 1] = True
        return has_piece[self.codes]


class NameIndex:
    """Case, accents and punctuation never matter."""

    def __init__(self, own: pd.DataFrame) -> None:
        self._count = len(own)
        self._columns = {name: _Column.of(own[name]) for name in own}
        self._block_and_number = block_and_number(own.columns)

    def equal_to(self, text: str, columns: Collection[str] | None = None) -> Array:
        """A mask of the rows with this whole value, or with this block and number.

        Further words must be in other columns, as the village is in "Geriş 126/7". A whole value
        must be in one of the given `columns`, if there are any.
        """
        folded = fold(text)
        if not folded:
            return np.zeros(self._count, np.bool_)
        is_match = self._in_any_column(f"\n {folded} \n", columns)
        words = _FILLER_WORDS.sub(" ", folded).split()[:_MOST_WORDS]
        if self._block_and_number and len(words) >= 2:
            is_match |= self._by_block_and_number(words)
        return is_match

    def with_words(self, text: str) -> Array:
        """A mask of the rows that have all these words. A word, but no number, may be cut short."""
        is_match = np.ones(self._count, np.bool_)
        for word in fold(text).split()[:_MOST_WORDS]:
            is_match &= self._in_any_column(f" {word} " if word.isdecimal() else f" {word}")
        return is_match

    def matching(self, text: str) -> Array:
        """A mask of the rows that equal the text; or if there are none, that have its words."""
        is_equal = self.equal_to(text)
        return is_equal if is_equal.any() or self._is_number_pair(text) else self.with_words(text)

    def _is_number_pair(self, text: str) -> bool:
        """Whether the text is a block and a number, which must not match the other way round."""
        return bool(self._block_and_number and re.search(r"\d\s*/\s*\d", text))

    def _by_block_and_number(self, words: list[str]) -> Array:
        assert self._block_and_number
        blocks, numbers = (self._columns[name] for name in self._block_and_number)
        is_match = np.zeros(self._count, np.bool_)
        for first in range(len(words) - 1):
            block, number = words[first : first + 2]
            if not number.isdecimal():
                continue
            is_pair = blocks.rows_with(f"\n {block} \n") & numbers.rows_with(f"\n {number} \n")
            if is_pair.any():
                other_words = [*words[:first], *words[first + 2 :]]
                is_match |= is_pair & self.with_words(" ".join(other_words))
        return is_match

    def _in_any_column(self, piece: str, names: Collection[str] | None = None) -> Array:
        is_match = np.zeros(self._count, np.bool_)
        for name, column in self._columns.items():
            if names is None or name in names:
                is_match |= column.rows_with(piece)
        return is_match
