"""Reads the integrals of some series: from the hourly roll-ups, and where needed from the readings."""

from collections.abc import Iterable, Iterator

import numpy as np

from truespan_edge.times import SECOND

from ..budget.model import SD
from ..metrology.arrays import Flags, Integers, rows_by_key
from ..storage import rollups
from ..storage.blocks import Block, Windows
from ..storage.history import ROLLED_UP_TO, Span, blocks_in_span
from ..storage.integrals import Cuts, Integrals
from ..storage.levels import HOUR
from ..storage.site import hour_offset, version_1_until
from ..storage.store import Store

_READINGS_PER_BATCH = 1 << 16


class Stretches:
    """The rows of some series that touch a span. Use it inside a transaction."""

    def __init__(self, store: Store, series_ids: list[int], span: Span) -> None:
        self._store = store
        self._series = store.series()
        self._series_ids = series_ids
        self._partitions = {self._series[each].partition for each in series_ids}
        self._hours = Cuts(hour_offset(store))
        self._end = span.end
        self._old_until = version_1_until(store)
        longest_hold = max(self._series[each].hold for each in series_ids)
        self._span = Span(max(span.start - longest_hold, 0), min(span.end, 1 << 62) + HOUR)
        self.rows = self._join([*self._rolled_up(), *self._rolled_up_by_version_1(), *self._not_rolled_up()])

    def keep_last_units(self, channels: list[list[int]]) -> list[list[int]]:
        """Keep of each channel's series those in the unit that it last had in the span, and return them.

        The series that was last in use comes last. It need not be the newest, as a change can be undone.
        """
        if self.rows is None or all(len(ids) == 1 for ids in channels):
            return channels
        rows = self.rows
        used = np.flatnonzero(rows.start < self._end)
        used = used[np.argsort(rows.end[used])]
        last_use = dict(zip(rows.series[used].tolist(), rows.end[used].tolist(), strict=True))
        kept = []
        for ids in channels:
            by_use = sorted(ids, key=lambda each: last_use.get(each, -1))
            kept.append([each for each in by_use if self._series[each].unit == self._series[by_use[-1]].unit])
        self._series_ids = [each for ids in kept for each in ids]
        self.rows = self._join([rows])
        return kept

    def cut_at(self, edges: Integers) -> Integrals | None:
        """Return the rows, split at the edges. A row whose readings have been deleted is returned whole."""
        rows = self.rows
        if rows is None:
            return None
        is_coarse = np.searchsorted(edges, rows.start, "right") != np.searchsorted(edges, rows.end, "right")
        is_coarse |= rows.end <= self._old_until
        is_coarse &= rows.start < edges[-1]
        if not is_coarse.any():
            return rows
        coarse = rows[is_coarse]
        cuts = self._hours._replace(edges=np.unique([*edges, *coarse.start, *(coarse.end + 1)]))
        fine = self._join(list(self._of_blocks(self._blocks_of(coarse), cuts)))
        if fine is None:
            return rows
        is_replaced, is_used = _replacements(coarse, fine)
        return Integrals.join([rows[~is_coarse], coarse[~is_replaced], fine[is_used]])

    def _join(self, tables: list[Integrals]) -> Integrals | None:
        own = [self._own(table) for table in tables]
        return Integrals.join(own) if any(map(len, own)) else None

    def _own(self, rows: Integrals) -> Integrals:
        is_own = (
            np.isin(rows.series, self._series_ids)
            & (rows.end >= self._span.start)
            & (rows.start <= self._span.end)
        )
        return rows if is_own.all() else rows[np.flatnonzero(is_own)]

    def _rolled_up(self) -> Iterator[Integrals]:
        if self._store.version > 1:
            for page in rollups.pages(self._store, Integrals, self._series_ids, HOUR, *self._span):
                yield page if page.end.min() > self._old_until else page[page.end > self._old_until]

    def _rolled_up_by_version_1(self) -> Iterator[Integrals]:
        """Estimate the integrals that it lacks, from evenly spaced readings with the last one's budget."""
        end = min(self._span.end, self._old_until)
        for page in rollups.pages(self._store, Windows, self._series_ids, HOUR, self._span.start, end):
            buckets = page[page.end <= self._old_until]
            series = [self._series[each] for each in buckets.series.tolist()]
            length = (buckets.end - buckets.start) / SECOND
            steps = np.maximum(buckets.good - 1, 0)
            seconds = np.minimum(steps * np.array([each.hold / SECOND for each in series]), length)
            terms = np.nan_to_num(buckets.terms)
            yield Integrals(
                series=buckets.series,
                start=buckets.start,
                end=buckets.end,
                count=buckets.good,
                least=buckets.least,
                greatest=buckets.greatest,
                seconds=seconds,
                unreliable=np.zeros(len(buckets)),
                gap_squares=(length - seconds) ** 2,
                integral=seconds
                * np.nan_to_num(buckets.mean + (buckets.mean - buckets.last) / np.maximum(steps, 1)),
                terms=(terms * seconds[:, None, None]).astype(np.float32),
                white=(terms[:, SD] * (seconds / np.sqrt(np.maximum(steps, 1)))[:, None]).astype(np.float32),
                last=buckets.last,
                last_is_unreliable=np.zeros(len(buckets), bool),
                last_terms=terms,
            )

    def _not_rolled_up(self) -> Iterator[Integrals]:
        for partition in self._partitions:
            after = ROLLED_UP_TO.load(self._store, partition) or 0
            blocks = blocks_in_span(self._store, partition, self._span, after)
            yield from self._of_blocks((block_id for _, block_id in blocks), self._hours)

    def _blocks_of(self, rows: Integrals) -> Iterator[int]:
        """Yield the ids of the blocks that may have the readings of some rows, each once."""
        hours = np.unique(np.concatenate((rows.start, rows.end)) // HOUR)
        runs = np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1)
        spans = [Span(int(run[0]) * HOUR, int(run[-1] + 1) * HOUR) for run in runs]
        for partition in self._partitions:
            blocks = {block for span in spans for block in blocks_in_span(self._store, partition, span)}
            yield from (block_id for _, block_id in sorted(blocks))

    def _of_blocks(self, block_ids: Iterable[int], cuts: Cuts) -> Iterator[Integrals]:
        batch: list[Block] = []
        size = 0
        for block in self._store.read_blocks(block_ids, set(self._series_ids)):
            batch.append(block)
            size += len(block.readings)
            if size >= _READINGS_PER_BATCH:
                yield Integrals.of_block(Block.join(batch).by_series(), self._series, cuts)
                batch, size = [], 0
        if batch:
            yield Integrals.of_block(Block.join(batch).by_series(), self._series, cuts)


def _replacements(coarse: Integrals, fine: Integrals) -> tuple[Flags, Flags]:
    """Return which coarse rows have all their readings in fine ones, and which fine rows those are."""
    is_replaced = np.zeros(len(coarse), bool)
    is_used = np.zeros(len(fine), bool)
    for rows in rows_by_key(coarse.series):
        # Rows that overlap, as a late block does, stand or fall together.
        rows = rows[np.argsort(coarse.start[rows])]
        reach = np.maximum.accumulate(coarse.end[rows])
        first = np.flatnonzero(np.append(True, coarse.start[rows[1:]] > reach[:-1]))
        group_of_row = np.searchsorted(first, np.arange(len(rows)), "right") - 1
        group_end = reach[np.append(first[1:], len(rows)) - 1]

        candidates = np.flatnonzero(fine.series == coarse.series[rows[0]])
        group = np.searchsorted(coarse.start[rows[first]], fine.start[candidates], "right") - 1
        is_inside = (group >= 0) & (fine.end[candidates] <= group_end[group])
        candidates, group = candidates[is_inside], group[is_inside]
        found = np.bincount(group, fine.count[candidates], len(first))
        is_whole = (found >= np.add.reduceat(coarse.count[rows], first)) & (found > 0)
        is_replaced[rows] = is_whole[group_of_row]
        is_used[candidates] = is_whole[group]
    return is_replaced, is_used
