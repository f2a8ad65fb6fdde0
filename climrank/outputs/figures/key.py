"""What stands under a map, or under several: the colour bar, the legend and the notes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation, Transform

from climrank.core.errors import InputError
from climrank.outputs.decisions import colour_limit
from climrank.outputs.figures.basemap import is_hatching
from climrank.outputs.figures.figure import WARNING_COLOUR
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.panel import Panel
from climrank.outputs.figures.text import FONT_SIZE, LINE, as_plain, inches, wrapped

TICKS, _BAR, _ROW = 0.2, 0.4, 1.55 * FONT_SIZE / 72
"""Inches: for the map's labels, for the colour bar with its own, and for a row of the legend."""
_CAVEAT_SIZE = FONT_SIZE - 0.7


def _colours(panels: list[Panel], look: Look) -> ScalarMappable | None:
    if (scale := panels[0].layer.scale) is None:
        return None
    values = np.concatenate([x.values.ravel() for x in panels if x.values is not None])
    cmap = mpl.colormaps.get_cmap(look.cmap or scale.cmap)
    if scale.kind != "years":
        top = look.limit or colour_limit(values) or 1
        return ScalarMappable(Normalize(-top if scale.kind == "signed" else 0, top), cmap)
    if look.limit:
        raise InputError("A map of years has no colour limit. Leave it out.")
    if scale.span:
        first, last = map(float, scale.span)
    else:
        records = [x.layer.result.robust for x in panels if x.layer.result.robust]
        first = np.nanmin([*(np.fmin.reduce(record.first_year) for record in records), 9999])
        last = np.nanmax([*(np.fmax.reduce(record.last_year) for record in records), first])
    step = (last - first) // 200 + 1
    return ScalarMappable(BoundaryNorm(np.arange(first - 0.5, last + step, step), cmap.N), cmap)


def _handles(panels: list[Panel]) -> list[Any]:
    """One map's entries have counts; shared ones have none."""
    found: dict[str, Any] = {}
    for panel in panels:
        counted = "{} ({:,})" if len(panels) == 1 else "{}"
        for label, (marker, where) in panel.marks.items():
            if len(panels) > 1 and not where.any():
                continue
            text = counted.format(label, np.count_nonzero(where))
            found[text] = _mark(marker, text)
        for i, (label, colour) in enumerate(panel.swatches.items()):
            if panel.layer.scale and not (panel.classes == i).any():
                continue
            text = counted.format(label, np.count_nonzero(panel.classes == i))
            found[text] = Patch(facecolor=colour, edgecolor="#555555", linewidth=0.4, label=text)
    return sorted(found.values(), key=lambda handle: isinstance(handle, Patch))


def _mark(marker: str, text: str) -> Any:
    if is_hatching(marker):
        return Patch(facecolor="white", edgecolor="k", linewidth=0.4, hatch=marker, label=text)
    return Line2D([], [], ls="", marker=marker, ms=3, mew=0.6, c="k", label=text)


def _label_size(width: float) -> float:
    return FONT_SIZE if width > 2 else FONT_SIZE - 0.5


@dataclass
class Key:
    colours: ScalarMappable | None
    label: list[str]
    label_size: float
    kind: str
    handles: list[Any]
    columns: int
    caveat: list[str]
    notes: list[str]

    @classmethod
    def of(
        cls,
        look: Look,
        width: float,
        *,
        bar: list[Panel],
        legend: list[Panel],
        notes: Sequence[str] = (),
        caveat: str = "",
    ) -> "Key":
        """`bar` and `legend` are the panels that each stands for; none leaves it out."""
        handles, scale = _handles(legend), bar[0].layer.scale if bar else None
        widest = max((inches(handle.get_label()) for handle in handles), default=0) + 0.35
        most_columns = max(int(width / widest), 1)
        rows = math.ceil(len(handles) / most_columns) or 1
        return cls(
            colours=_colours(bar, look) if bar else None,
            label=wrapped([scale.label], width, _label_size(width)) if scale else [],
            kind=scale.kind if scale else "",
            handles=handles,
            columns=math.ceil(len(handles) / rows) or 1,
            caveat=wrapped([caveat], width, _CAVEAT_SIZE),
            notes=wrapped([" ".join(notes)], width),
            label_size=_label_size(width),
        )

    @property
    def _bar_height(self) -> float:
        return 0 if self.colours is None else _BAR + max(len(self.label) - 1, 0) * LINE

    @property
    def _legend_height(self) -> float:
        return math.ceil(len(self.handles) / self.columns) * _ROW + 0.05 if self.handles else 0

    @property
    def height(self) -> float:
        return self._bar_height + self._legend_height + len(self.caveat + self.notes) * LINE

    def draw(self, ax: Any, under: Transform, width: float, depth: float, owner: Any) -> None:
        """Draw `depth` inches below `under`, which runs from 0 to 1 along `width` inches of maps.

        The `owner` of the legend is the axes or the figure.
        """
        figure = ax.figure

        def below() -> Transform:
            return under + ScaledTranslation(0, -depth, figure.dpi_scale_trans)

        if self.colours is not None:
            share = min(0.9, 3.5 / width)
            height = 0.08 * figure.dpi / np.ptp(under.transform([(0, 0), (0, 1)])[:, 1])
            slot = ax.inset_axes(((1 - share) / 2, -height, share, height), transform=below())
            self._draw_bar(slot, int(np.clip(share * width / 0.5, 2, 6)))
            depth += self._bar_height
        if self.handles:
            legend = owner.legend(
                handles=self.handles,
                loc="upper center",
                bbox_to_anchor=(0.5, 0),
                bbox_transform=below(),
                ncols=self.columns,
                frameon=False,
                fontsize=FONT_SIZE,
                handlelength=1.2,
                handletextpad=0.5,
                columnspacing=1.2,
                borderaxespad=0,
                borderpad=0,
            )
            for text in legend.get_texts():
                as_plain(text)
            depth += self._legend_height
        for lines, colour, size in (
            (self.caveat, WARNING_COLOUR, _CAVEAT_SIZE),
            (self.notes, "black", FONT_SIZE),
        ):
            if lines:
                style = {"ha": "center", "va": "top", "color": colour, "fontsize": size}
                as_plain(ax.text(0.5, 0, "\n".join(lines), transform=below(), **style))
                depth += len(lines) * LINE

    def _draw_bar(self, slot: Any, ticks: int) -> None:
        extend = {"signed": "both", "positive": "max"}.get(self.kind, "neither")
        bar = slot.figure.colorbar(self.colours, cax=slot, orientation="horizontal", extend=extend)
        bar.locator = MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=self.kind == "years")
        if self.kind == "signed" and ticks < 4:
            top = bar.norm.vmax
            tick = max(
                t for t in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, top) if t <= top
            )
            bar.locator = FixedLocator([-tick, 0, tick])
        bar.formatter = FuncFormatter(
            lambda value, _: f"{value:.6g}".replace("-", "\N{MINUS SIGN}")
        )
        bar.minorticks_off()
        slot.tick_params(labelsize=self.label_size, length=2, pad=1.5)
        as_plain(slot.set_xlabel("\n".join(self.label), fontsize=self.label_size, labelpad=2))
