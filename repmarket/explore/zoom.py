"""How finely a chart of time is drawn. More periods than it has pixels would merge into a solid block."""

from typing import Any

import pandas as pd

Zoom = list[str] | None  # the two ends of the axis of time, unless it shows everything

_MOST_POINTS = 800
_MEANS = {"hourly": pd.Timedelta(hours=1), "daily": pd.Timedelta(days=1), "weekly": pd.Timedelta(weeks=1)}


def zoom_after(event: dict[str, Any], before: Zoom) -> Zoom:
    """`event` is Plotly's `relayoutData`, which names only what has just changed."""
    if event.get("xaxis.autorange"):
        return None
    ends: list[Any] = [event.get(f"xaxis.range[{end}]", old) for end, old in enumerate(before or [None, None])]
    return event.get("xaxis.range") or (ends if all(ends) else None)


def in_view(course: pd.DataFrame, zoom: Zoom) -> tuple[pd.DataFrame, str]:
    """The rows to draw, and the words for the legend if they are means. A margin on each side allows for panning."""
    shown = course
    if zoom:
        start, end = sorted(map(pd.Timestamp, zoom))
        shown = course[(course.end >= start) & (course.time <= end)]
        course = course[(course.end >= start - (end - start)) & (course.time <= end + (end - start))]
    if len(shown) <= _MOST_POINTS:
        return course, ""
    span = shown.end.max() - shown.time.min()
    name = next((name for name, length in _MEANS.items() if span / length <= _MOST_POINTS), "weekly")
    periods = course[course.time < course.end]  # without a row that only closes the line
    means = periods.set_index("time").select_dtypes("number").resample(_MEANS[name]).mean().reset_index()
    return pd.concat([means, means.tail(1).assign(time=periods.end.max())]), f" ({name} means)"
