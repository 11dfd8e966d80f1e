"""Peaks and demand charges of a whole population, in one pass over its profiles."""

from collections.abc import Sequence

import numpy as np

from metaopt.energy.tariff.structure import Demand, Peak


class PeakMeter:
    """Cuts the axis wherever a peak's intervals begin or end, takes each piece's maximum, and joins the pieces."""

    def __init__(self, peaks: Sequence[Peak], interval_starts: np.ndarray, steps: int) -> None:
        self._starts = interval_starts
        self._lengths = np.diff(interval_starts, append=steps)
        cut = np.zeros(interval_starts.size + 1, dtype=bool)
        for peak in peaks:
            cut[np.setxor1d(peak.intervals, peak.intervals + 1, assume_unique=True)] = True
        self._cuts = np.flatnonzero(cut[:-1])
        pieces = [np.searchsorted(self._cuts, peak.intervals[cut[peak.intervals]]) for peak in peaks]
        self._pieces = np.concatenate([np.empty(0, dtype=int), *pieces])
        self._first_pieces = np.cumsum([0, *map(len, pieces)])[:-1]

    def __call__(self, import_kw: np.ndarray) -> np.ndarray:
        """kW, as designs x peaks."""
        if not self._pieces.size:
            return np.empty((len(import_kw), 0))
        highest = np.maximum.reduceat(self._interval_means(import_kw), self._cuts, axis=1)
        return np.maximum.reduceat(highest[:, self._pieces], self._first_pieces, axis=1)

    def _interval_means(self, import_kw: np.ndarray) -> np.ndarray:
        length = self._lengths[0]
        if self._starts.size == import_kw.shape[1]:
            return import_kw
        if length <= 6 and (self._lengths == length).all():  # several times faster than reduceat over short runs
            return sum((import_kw[:, n::length] for n in range(1, length)), import_kw[:, ::length]) / length
        return np.add.reduceat(import_kw, self._starts, axis=1) / self._lengths


class DemandTable:
    """All demand terms as padded arrays."""

    def __init__(self, demands: Sequence[Demand]) -> None:
        links, hinges = _padded([d.links for d in demands]), _padded([d.hinges for d in demands])
        self._peak, self._share = links[..., 0].astype(int), links[..., 1]
        self._edge_kw, self._slope = hinges[..., 0], hinges[..., 1]
        self._floor_kw = np.array([demand.floor_kw for demand in demands])
        self._contract_share = np.array([demand.contract_share for demand in demands])
        self._excess = np.array([demand.excess for demand in demands], dtype=float)
        self.month = np.array([demand.month for demand in demands], dtype=int)
        self.item = np.array([demand.item for demand in demands], dtype=int)

    def billed_kw(self, peak_kw: np.ndarray, contracted_kw: np.ndarray) -> np.ndarray:
        """Designs x demands."""
        contract = contracted_kw[:, None]
        measured = (peak_kw[:, self._peak] * self._share).max(axis=2, initial=0) - self._excess * contract
        return np.maximum(np.maximum(measured, self._floor_kw), self._contract_share * contract)

    def cost(self, billed_kw: np.ndarray) -> np.ndarray:
        """Designs x demands."""
        return (np.maximum(billed_kw[:, :, None] - self._edge_kw, 0) * self._slope).sum(axis=2)


def _padded(rows: Sequence[Sequence[tuple[float, float]]]) -> np.ndarray:
    table = np.zeros((len(rows), max(map(len, rows), default=0), 2))
    for number, row in enumerate(rows):
        table[number, : len(row)] = np.reshape(row, (-1, 2))
    return table
