"""Recognising a log in long form: a row for each tag and time, as historians and databases export it."""

import dataclasses
import itertools

from ..headings import heading_words, name_and_unit
from .cells import TIME_KINDS, Kind, Row
from .layout import Layout, LongForm

# Headings are compared in lower case, without punctuation.
_TAG_HEADINGS = {
    "tag",
    "tagname",
    "tagpath",
    "tagid",
    "tagindex",
    "name",
    "varname",
    "variable",
    "series",
    "metric",
}
_TAG_HEADINGS |= {
    "entityid",
    "field",
    "item",
    "point",
    "pointname",
    "signal",
    "channel",
    "parameter",
    "topic",
}
_TAG_HEADINGS |= {"id", "sensor", "sensorid", "device", "deviceid", "node", "nodeid", "station", "path"}
_VALUE_HEADINGS = {
    "value",
    "val",
    "varvalue",
    "floatvalue",
    "realvalue",
    "state",
    "reading",
    "wert",
    "valeur",
}
_UNIT_HEADINGS = {"unit", "units", "uom", "engunits", "unitofmeasurement", "einheit"}
_OTHER_HEADINGS = {"result", "table", "comment", "note", "notes", "remark", "description", "status", "marker"}
_OTHER_HEADINGS |= {"questionable", "substituted", "annotated", "annotations", "quality", "flag"}


def as_long_form(layout: Layout, data: list[Row]) -> Layout | None:
    """Return the layout with its `long_form`, or None if each column is a channel. `data` are some rows."""
    if not layout.time_columns:
        return None
    keys = ["".join(heading_words(name_and_unit(heading)[0])) for heading in layout.headings]
    free = [
        index
        for index in range(len(keys))
        if index not in (*layout.time_columns, *layout.passed_over) and keys[index] not in _OTHER_HEADINGS
    ]
    rows = [row for row in data if row.kind(layout.time_columns[0]) in (*TIME_KINDS, Kind.NUMBER)]
    rows = [row for row in rows if row.cells != layout.headings]
    values = [index for index in free if keys[index] in _VALUE_HEADINGS]
    values = [index for index in values if index in layout.number_columns] or values
    unit_column = next((index for index in free if keys[index] in _UNIT_HEADINGS), None)
    named_tags = [index for index in free if keys[index] in _TAG_HEADINGS]
    texts = [
        index
        for index in free
        if index not in (*layout.number_columns, *values[:1], unit_column) and _is_always_text(index, rows)
    ]

    other_numbers = set(layout.number_columns) - {*values, *named_tags}
    has_only_a_value = bool(values) and not other_numbers & set(free)
    if has_only_a_value and any(index in texts for index in named_tags):
        tags = sorted(
            {*texts, *(index for index in named_tags if _tells_series_apart([index], rows, layout))}
        )
    else:
        tags = [index for index in named_tags if _tells_series_apart([index], rows, layout)]
        if not tags and texts and _times_repeat_only_across(texts, rows, layout):
            tags = texts
    measurements = (
        values[:1] if has_only_a_value else [each for each in layout.number_columns if each in free]
    )
    measurements = [index for index in measurements if index not in tags]
    if not tags or not measurements:
        return None
    main_tag = next((index for index in named_tags if index in tags), tags[0])
    long_form = LongForm(tags, main_tag, unit_column, values_are_unnamed=has_only_a_value)
    return dataclasses.replace(
        layout, number_columns=measurements, long_form=long_form, second_time_column=None
    )


def _is_always_text(index: int, rows: list[Row]) -> bool:
    kinds = {row.kind(index) for row in rows}
    return Kind.TEXT in kinds and not kinds & {Kind.EMPTY, *TIME_KINDS}


def _tells_series_apart(columns: list[int], rows: list[Row], layout: Layout) -> bool:
    """Tell whether some columns take turns among a few values, or the time starts again with each value.

    The name of a batch also changes, but it does not come back, and the time goes on.
    """
    tags = [tuple(map(row.cell, columns)) for row in rows]
    distinct = len(set(tags))
    if not 2 <= distinct <= len(rows) / 2 or any("." in cell and cell[0].isdigit() for cell in tags[0]):
        return False
    stretches = sum(1 for _ in itertools.groupby(tags))
    return stretches > max(distinct, len(rows) / 4) or _times_repeat_only_across(columns, rows, layout)


def _times_repeat_only_across(columns: list[int], rows: list[Row], layout: Layout) -> bool:
    """Tell whether many rows share a time, though hardly any that have the same values in these columns."""
    times = [tuple(map(row.cell, layout.time_columns)) for row in rows]
    tagged = {(time, *map(row.cell, columns)) for time, row in zip(times, rows, strict=True)}
    tag_count = len({each[1:] for each in tagged})
    return (
        tag_count <= len(rows) / 2 and len(set(times)) <= 0.75 * len(rows) and len(tagged) >= 0.95 * len(rows)
    )
