"""Draws the panels of a picture on Matplotlib's axes, in the data's own coordinates."""

from __future__ import annotations

import base64
import io
import json
import re
from collections import defaultdict
from typing import Any

import numpy as np

from . import _native


def _attributes(style: str) -> dict[str, str]:
    return dict(re.findall(r'([\w-]+)="([^"]*)"', style))


def _plain(text: str) -> str:
    """Matplotlib reads what stands between dollars as a formula."""
    return text.replace("$", r"\$")


def _add_path(ax: Any, points: Any, style: str) -> Any:
    given, (x, y) = _attributes(style), np.reshape(points, (-1, 2)).T
    if given["fill"] != "none":
        return ax.fill(x, y, color=given["fill"], alpha=float(given["fill-opacity"]), linewidth=0)[0]
    dashes = "--" if "stroke-dasharray" in given else "-"
    return ax.plot(x, y, color=given["stroke"], linewidth=float(given["stroke-width"]), linestyle=dashes)[0]


def _add_circles(ax: Any, points: Any, style: str, radius: float) -> Any:
    given, (x, y) = _attributes(style), np.reshape(points, (-1, 2)).T
    alpha, edge = float(given.get("fill-opacity", 1)), given.get("stroke", "none")
    return ax.scatter(
        x, y, s=(2 * radius) ** 2, facecolors=given["fill"], edgecolors=edge, alpha=alpha, zorder=3
    )


def _add_marks(ax: Any, marks: list[dict[str, Any]]) -> None:
    from matplotlib.image import imread

    circles: dict[tuple[str, float], list[Any]] = defaultdict(list)
    ticks = {}
    for mark in marks:
        if mark["kind"] == "path":
            _add_path(ax, mark["points"], mark["style"])
        elif mark["kind"] == "circle":
            circles[mark["style"], mark["radius"]] += mark["points"]
        elif mark["kind"] == "text":
            ticks[mark["points"][0][1]] = _plain(mark["text"])
        else:
            pixels = imread(io.BytesIO(base64.b64decode(mark["url"].split(",")[1])))
            ax.imshow(
                pixels, extent=(0, 1, 0, 1), transform=ax.transAxes, aspect="auto", interpolation="nearest"
            )
    for (style, radius), points in circles.items():
        _add_circles(ax, points, style, radius)
    if ticks:
        ax.set_yticks(list(ticks), list(ticks.values()))


def _add_colour_bar(ax: Any, palette: list[list[int]], scale: dict[str, Any]) -> None:
    from matplotlib import cm, colors

    shades = colors.LinearSegmentedColormap.from_list("stiffsweep", np.divide(palette, 255))
    norm = (colors.LogNorm if scale["is_log"] else colors.Normalize)(*scale["range"])
    ax.figure.colorbar(cm.ScalarMappable(norm, shades), ax=ax)


def draw(figure: _native.Figure, axes: Any) -> None:
    """`axes` is one for each panel, or more. The first gets the legend."""
    scene, axes = json.loads(figure.scene()), np.ravel(np.asarray(axes, dtype=object))
    if len(axes) < len(scene["panels"]):
        raise _native.StudyError(
            f"the picture has {len(scene['panels'])} panels and `ax` has {len(axes)}; "
            "give more axes, or show less"
        )
    for ax, panel in zip(axes, scene["panels"], strict=False):
        _add_marks(ax, panel["marks"])
        for name, label in zip("xy", panel["labels"], strict=True):
            scale = "log" if panel[name]["is_log"] else "linear"
            # Setting a scale, even the same one, discards the ticks.
            if getattr(ax, f"get_{name}scale")() != scale:
                ax.set(**{f"{name}scale": scale})
            ax.set(**{f"{name}lim": panel[name]["range"], f"{name}label": _plain(label)})
        ax.set_title(_plain(panel["title"]))
        if panel["colour_bar"]:
            _add_colour_bar(ax, *panel["colour_bar"])
    for label, (key, *_) in scene["legend"]:
        if key["kind"] == "circle":
            _add_circles(axes[0], [], key["style"], key["radius"]).set_label(_plain(label))
        else:
            _add_path(axes[0], [np.nan, np.nan], key["style"]).set_label(_plain(label))
    if scene["legend"]:
        axes[0].legend(fontsize="small")
