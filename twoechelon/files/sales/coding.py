"""Lots of rows, as arrays of small numbers. Each different cell is read only once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from twoechelon.files.sales import dates
from twoechelon.files.tables import frames, sheets
from twoechelon.forecasting.rules.lines import Labels


def _distinct(cells: Any) -> tuple[np.ndarray, list[Any]]:
    """Return each cell's position among the different values. A missing value is empty text."""
    positions, found = pd.factorize(cells)
    values = (found.astype(str) if found.dtype.kind == "M" else found).tolist()
    if not set(map(type, values)) <= {str}:
        values = list(map(frames.plain, values))
    return positions, [*values, *[""] * bool((positions < 0).any())]


def name_of(cell: object) -> str:
    return sheets.from_text(sheets.text_of(cell))


def joined(parts: list[np.ndarray], kind: type = np.int32) -> np.ndarray:
    """Return the parts as one array, and let go of them."""
    whole = np.concatenate(parts) if parts else np.zeros(0, kind)
    parts.clear()
    return whole


class Cells:
    """One column's cells, as names or as they are."""

    def __init__(self, header: str, are_names: bool = True) -> None:
        self.header, self.are_names = header, are_names
        self.known: dict[Any, int] = {}
        self.parts: list[np.ndarray] = []

    def coded(self, cells: Any) -> np.ndarray:
        positions, values = _distinct(cells)
        values = list(map(name_of, values)) if self.are_names else values
        return np.array([self.known.setdefault(v, len(self.known)) for v in values], np.int32).take(
            positions
        )

    def add(self, cells: Any) -> None:
        self.parts.append(self.coded(cells))

    def labels(self) -> Labels:
        return Labels(self.header, joined(self.parts), list(self.known))


def hashes(cells: "pd.Series[Any]") -> np.ndarray:
    """Return a hash of each cell, or 0 if it is empty: for columns in which few cells repeat."""
    texts = cells.to_numpy(object)
    if pd.api.types.infer_dtype(texts, skipna=False) != "string":
        texts = np.array([sheets.text_of(frames.plain(cell)) for cell in texts], object)
    return np.where(texts == "", np.uint64(0), pd.util.hash_array(texts, categorize=False))


def decoded(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    return cells.astype(object).map(lambda cell: cell.decode(errors="replace")).astype(object)


class Dates:
    """The dates of any number of files, whose order of day and month is settled once for all."""

    def __init__(self) -> None:
        self.codes: dict[int, int] = {}
        self.places: list[str] = []  # where each first stands

    def numbers(self, codes: np.ndarray, place: Callable[[int], str]) -> np.ndarray:
        """Return each code's number among those seen so far, or UNREADABLE."""
        distinct, first, positions = np.unique(codes, return_index=True, return_inverse=True)
        for code, index in zip(distinct.tolist(), first.tolist(), strict=True):
            if code != dates.UNREADABLE and code not in self.codes:
                self.codes[code] = len(self.codes)
                self.places.append(place(index))
        known = [self.codes.get(code, dates.UNREADABLE) for code in distinct.tolist()]
        return np.array(known, np.int32)[positions]

    def of_texts(
        self, texts: Sequence[str], are_weeks: bool, place: Callable[[int], str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each text's number, and its time of day."""
        codes, seconds = dates.read(texts)
        if are_weeks:
            for k in np.flatnonzero(
                [text[-1:].isdecimal() and not text[:1].isalpha() for text in texts]
            ):
                codes[k] = dates.as_week(codes[k]) if codes[k] >= 0 else codes[k]
        return self.numbers(codes, place), seconds.astype(np.int32)

    def of_cells(
        self, cells: "pd.Series[Any]", are_weeks: bool, file: str
    ) -> tuple[np.ndarray, np.ndarray]:
        if cells.dtype.kind == "S":
            stamps, rows = cells.to_numpy(), cells.index
            codes, seconds = dates.read(stamps)
            numbers = self.numbers(
                codes, lambda k: f'"{stamps[k].decode():.40}" in row {rows[k]}{file}'
            )
            return numbers, seconds.astype(np.int32)
        positions, values = _distinct(cells)
        texts = values if set(map(type, values)) <= {str} else list(map(sheets.text_of, values))
        first = np.empty(len(texts), np.int64)
        first[positions[::-1]] = cells.index[::-1]
        numbers, seconds = self.of_texts(
            texts, are_weeks, lambda k: f'"{texts[k]:.40}" in row {first[k]}{file}'
        )
        return numbers[positions], seconds[positions]
