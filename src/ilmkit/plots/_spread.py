"""The spread from place to place: snapshots, and a film."""

import io
import math
import os
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from ilmkit._arrays import Floats, Ints
from ilmkit._atomic import check_writable, replacing
from ilmkit._errors import DataError, IlmError
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.printout import counted
from ilmkit.model.checks import whole_number
from ilmkit.plots import _style as style
from ilmkit.plots._contacts import contacts_at
from ilmkit.plots._course import ABSENT, Course, course_of
from ilmkit.plots._history import count_by
from ilmkit.plots._maps import Map, map_of
from ilmkit.plots._time import padded

_MOST_PANELS = 36
_MOST_FRAMES = 1_000
_MOST_TRACED = 200  # new cases in one panel that get arrows
_MOST_ARROWS = 40
_FRAME_MILLISECONDS, _LAST_FRAME_MILLISECONDS = 120, 2_000


def propagation(source: Outbreak | Fit, times: Any = None, *, infections: Iterable[int] | None = None) -> Figure:
    """Everyone's state at chosen moments, on the map. On a network, arrows come from the possible infectors.

    Args:
        source: An outbreak, or a fit to fill in its unobserved times.
        times: The moments, as numbers or dates. By default, up to six that follow the outbreak. Arrows lead to the
            latest of the cases that are new since the panel before. With a resolution, each means its close.
        infections: In place of `times`, the moments of these infections, counted from 1. That case is ringed.
    """
    course = course_of(source, "propagation")
    if not len(course.cases):
        return style.message(course.why_empty)
    moments, newly, titles = _panels_asked(course, times, infections)
    places = map_of(course.outbreak.population, course.networks, course.cases)
    columns = math.ceil(len(moments) / math.ceil(len(moments) / (2 if places.shape < 0.6 else 3)))
    inches = ((style.WIDTH if len(moments) > 1 else 6) - 0.7) / columns - 0.1
    figure, panels = style.panel_grid(len(moments), columns, row_height=inches * places.shape + 0.3)
    figure.set_figheight(figure.get_figheight() + 0.5)
    cases = int(count_by(course.first, moments).max())
    seen: set[int] = set()
    traced = cut = False
    for place, (axes, moment, new, heading) in enumerate(zip(panels, moments, newly, titles, strict=True)):
        places.frame(axes, left=place % columns == 0, bottom=place + columns >= len(panels), ticks=4)
        style.title(axes, heading, style.NORMAL)
        codes = course.states_at(moment)
        seen.update(np.unique(codes).tolist())
        _show_states(_state_lines(axes, course, places, inches, cases), places, codes)
        if infections is not None:
            ring = max(9, 2 * places.dot_size(inches))
            axes.plot(*places.points[course.cases[new]].T, "o", color=style.INK, mfc="none", mew=0.8, ms=ring, zorder=5)
        sources, targets = _possible_infectors(course, new[-_MOST_TRACED:])
        if len(sources):
            # A case has all of its arrows or none.
            kept = np.isin(targets, targets[:-_MOST_ARROWS], invert=True) | (targets == targets[-1])
            traced, cut = True, cut or len(new) > _MOST_TRACED or not kept.all()
            ink = (style.INK, 0.65 if kept.sum() <= 25 else 0.35)
            places.arrows(axes, sources[kept], targets[kept], ink, places.dot_size(inches), inches)
    key = _key(course, seen)
    if traced:
        key["From an infectious contact to a new case"] = style.mark(
            style.INK, ">", linestyle="-", lw=0.8, markersize=4
        )
    notes = [course.note, places.note, "Only the latest of a panel's new cases have arrows." * cut]
    return style.finish(figure, key, " ".join(notes))


def _panels_asked(course: Course, times: Any, infections: Any) -> tuple[Floats, list[Ints], list[str]]:
    """For each panel: its moment, the places in `course.cases` of its new cases, and its title."""
    if times is not None and infections is not None:
        raise DataError("plots.propagation takes times or infections, not both.")
    given = infections if times is None else times
    asked = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not 1 <= len(asked) <= _MOST_PANELS:
        raise DataError(f"plots.propagation draws 1 to {_MOST_PANELS} panels, not {len(asked)}. See plots.animation.")
    if infections is not None:
        for k in asked:
            if isinstance(k, bool) or not isinstance(k, Integral) or not 1 <= int(k) <= len(course.cases):
                raise DataError(f"infections are counted from 1 to {len(course.cases)}, so there is no {k!r}.")
        places, ids = np.array(asked) - 1, course.outbreak.population.ids
        titles = [f"{course.noun.capitalize()} {k + 1} (id {style.short(ids[course.cases[k]], 14)})" for k in places]
        return course.first[places], list(places[:, None]), titles
    if times is None:
        moments = _usual_moments(course)
    else:
        moments = np.array([course.outbreak.clock.to_number(time) for time in asked]) + course.resolution
    counts = count_by(course.first, moments)
    newly = [np.arange(before, now) for before, now in zip([0, *counts], counts, strict=False)]
    return moments, newly, [_heading(course, moment) for moment in moments]


def _heading(course: Course, moment: float) -> str:
    so_far = counted(int(np.count_nonzero(course.first <= moment)), course.noun)
    return f"{course.scale.text(moment - course.resolution)}: {so_far}"


def _rounded_up(course: Course, moments: Floats, parts: int) -> Floats:
    """The next round moments, without repeats. With a resolution, those are the closes of the record's intervals."""
    if step := course.resolution:
        return np.unique(course.lattice_point + step * np.ceil(np.round((moments - course.lattice_point) / step, 9)))
    low, high = course.span
    step = course.scale.step(high - low, parts)
    step = min(step, 1.0) if course.scale.dated else 10 ** math.floor(math.log10(step))
    return np.unique(np.maximum(np.ceil(np.round(moments / step, 9)) * step, moments))


def _usual_moments(course: Course) -> Floats:
    """Even steps through the time in which most cases came, then the end."""
    early, late = np.quantile(course.first, [0.03, 0.9], method="lower")
    moments = np.linspace(early, late, 5)
    return _rounded_up(course, np.append(moments, course.span[1]), 100 if not course.scale.dated else 10)


def _possible_infectors(course: Course, new: Ints) -> tuple[Ints, Ints]:
    """The links along which these cases can have been infected, as rows of the population."""
    population, events, cases = course.outbreak.population, course.events, course.cases
    onset = course.lower[:, events.index("infectious" if "infectious" in events else "infection")]
    stop = np.minimum(course.upper[:, events.index("removal")] if "removal" in events else np.inf, course.culled[cases])
    new = new[np.isfinite(course.times[new, 0])]
    infection, pairs = course.times[new, 0], [np.zeros((2, 0), np.int64)]
    linked = contacts_at(population, course.networks, cases[new], infection)
    for target, time, contacts in zip(cases[new], infection, linked, strict=True):
        if len(contacts):
            sources = cases[(onset < time) & (time <= stop) & (cases != target)]
            sources = sources[np.isin(sources, contacts)]
            pairs.append(np.stack([sources, np.full(len(sources), target)]))
    sources, targets = np.concatenate(pairs, axis=1)
    return sources, targets


def _state_lines(axes: Axes, course: Course, places: Map, inches: float, cases: int) -> list[Line2D]:
    """An empty line for each state. Those who are infected now lie on top, and are never too small to see."""
    crowd = places.dot_size(inches)
    case = min(max(crowd, 0.8 * places.dot_size(inches, cases)), max(crowd, 3.5))
    lines = []
    for code, state in enumerate(course.states):
        in_chain = 0 < code <= len(course.events)
        active = in_chain and course.events[code - 1] not in ("removal", "waning")
        size = max(1.15 * case, 2.2) if active else case if code and state != ABSENT else 0.85 * crowd
        layer = 2 + 0.2 * (code > 0) + 0.2 * in_chain + 0.2 * active
        lines.append(places.dots(axes, slice(0), state.colour, size, state.marker, zorder=layer, label=state.label))
    return lines


def _show_states(lines: list[Line2D], places: Map, codes: Ints) -> None:
    for code, line in enumerate(lines):
        line.set_data(*places.points[codes == code].T)


def _key(course: Course, codes: set[int]) -> style.Key:
    states = (course.states[code] for code in sorted(codes))
    return {state.label: style.mark(state.colour, state.marker) for state in states}


def animation(source: Outbreak | Fit, path: str | os.PathLike[str] | None = None, *, frames: int = 60) -> Figure:
    """A film of the spread on the map, beside the count of cases. The figure holds the last frame; a notebook plays it.

    Args:
        source: An outbreak, or a fit to fill in its unobserved times.
        path: A file ending in .gif, to write the film to.
        frames: How many moments to show, evenly spaced. There are fewer if dates would repeat.
    """
    course = course_of(source, "animation")
    if whole_number(frames, "frames", 2) > _MOST_FRAMES:
        raise IlmError(f"frames={frames} is too many for a GIF. Give at most {_MOST_FRAMES:,}.")
    if path is not None:
        if Path(path).suffix.lower() != ".gif":
            raise IlmError(f"{path}: the animation is a GIF. Give a name that ends in .gif.")
        check_writable(path)
    if not len(course.cases):
        raise DataError(f"{course.outbreak.population.label}: there is no spread to animate. {course.why_empty}")
    places = map_of(course.outbreak.population, course.networks, course.cases)
    inches = min(4.8, 4.8 / places.shape)
    figure, (axes, side) = style.panels(1, 2, height=1.4 + inches * places.shape, width_ratios=[inches, 7.6 - inches])
    places.frame(axes)
    lines = _state_lines(axes, course, places, inches, len(course.cases))
    heading = axes.text(0, 1.02, " ", transform=axes.transAxes, fontsize=style.LARGE, weight="bold", color=style.INK)
    moments = _rounded_up(course, np.linspace(*course.span, frames), frames if not course.scale.dated else 10)
    counts, x = count_by(course.first, moments), course.scale(moments)
    side.plot(x, counts, color=style.PALE)
    (so_far,) = side.plot([], [], color=style.RED, linewidth=2, marker="o", markevery=[-1])
    side.set_ylabel(f"{course.noun.capitalize()}s so far")
    side.set(xlim=padded(x[0], x[-1]), ylim=(0, 1.05 * counts[-1]), box_aspect=0.8, anchor="N")
    course.scale.label(side.xaxis, 5)
    style.number_ticks(side.yaxis, whole=True)
    seen = {code for moment in moments for code in np.unique(course.states_at(moment)).tolist()}
    style.finish(figure, _key(course, seen), f"{course.note} {places.note}")

    # Only what moves is drawn again for each frame.
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    background, images = canvas.copy_from_bbox(figure.bbox), list[Image.Image]()
    for frame, moment in enumerate(moments):
        canvas.restore_region(background)
        _show_states(lines, places, course.states_at(moment))
        so_far.set_data(x[: frame + 1], counts[: frame + 1])
        heading.set_text(_heading(course, moment))
        for artist in (*sorted(lines, key=Line2D.get_zorder), so_far, heading):
            figure.draw_artist(artist)
        images.append(_in_few_colours(np.asarray(canvas.buffer_rgba()), images[0] if images else None))
    figure._film = _gif(images)
    if path is not None:
        with replacing(path) as partial:
            partial.write_bytes(figure._film)
    return figure


def _in_few_colours(pixels: Any, first: Image.Image | None) -> Image.Image:
    """The key puts every colour in the first frame, so its palette serves for all, and is far quicker to apply."""
    image = Image.fromarray(pixels).convert("RGB")
    if first is not None:
        return image.quantize(palette=first, dither=Image.Dither.NONE)
    image = image.quantize(method=Image.Quantize.FASTOCTREE)
    # Each colour is an average, which would leave the background just off white.
    image.putpalette([255 if value > 250 else value for value in image.getpalette() or ()])
    return image


def _gif(images: list[Image.Image]) -> bytes:
    buffer = io.BytesIO()
    durations = [_FRAME_MILLISECONDS] * (len(images) - 1) + [_LAST_FRAME_MILLISECONDS]
    images[0].save(
        buffer, format="GIF", save_all=True, append_images=images[1:], duration=durations, loop=0, optimize=False
    )
    return buffer.getvalue()
