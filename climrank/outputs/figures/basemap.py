"""A Cartopy map of any kind of grid, drawn with no network."""

import textwrap
from typing import Any

import cartopy.crs as ccrs
import numpy as np
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.legend import Legend
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FixedLocator, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from climrank.core.arrays import Floats, Mask
from climrank.core.errors import InputError
from climrank.core.sphere import edges, unit_vectors
from climrank.outputs.figures.figure import (
    COLUMN_WIDTH,
    FONT_SIZE,
    PLAIN,
    as_plain_text,
    new_figure,
)
from climrank.outputs.geometry import Geometry, shape_parts
from climrank.outputs.outlines import outlines, visible_lines
from climrank.outputs.places import MOST_NAMED

_MERIDIAN_STEPS = (0.05, 0.1, 0.25, 0.5, 1, 2, 3, 5, 10, 20, 30, 60)
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.42, 0.1, 0.8, 1.0
"""Inches around a map."""
_MOST_DOTS_ACROSS = 60
_REGIONAL = 0.3
"""The cosine of the largest distance from its centre at which a grid counts as regional."""


class Projected:
    """A grid in the plane in which it has no seam."""

    def __init__(self, geometry: Geometry) -> None:
        self.corners: tuple[Floats, Floats] | None = None
        vectors = unit_vectors(geometry.lat, geometry.lon).reshape(-1, 3)
        centre = np.nanmean(vectors, axis=0)
        centre /= np.linalg.norm(centre) or 1
        if geometry.kind == "curvilinear" and (vectors @ centre).min() > _REGIONAL:
            lon, lat = np.rad2deg([np.arctan2(centre[1], centre[0]), np.arcsin(centre[2])])
            self.crs = ccrs.LambertAzimuthalEqualArea(lon, lat)
            points = self.crs.transform_points(ccrs.PlateCarree(), geometry.lon, geometry.lat)
            self.x, self.y = points[..., 0], points[..., 1]
            x, y = self.corners = edges(edges(self.x).T).T, edges(edges(self.y).T).T
            self.extent = (x.min(), x.max(), y.min(), y.max())
            return
        west, east, south, north = geometry.extent()
        middle = (west + east) / 2
        self.crs = ccrs.PlateCarree((middle + 180) % 360 - 180)
        self.x, self.y = (geometry.lon - middle + 180) % 360 - 180, geometry.lat
        self._middle = middle
        self.extent = (west - middle, east - middle, south, north)
        if geometry.kind == "rectilinear":
            lat, lon = geometry.cell_edges()
            self.corners = (lon - middle).clip(-180, 180), lat

    def path(self, shape: Any) -> Path:
        """Return a polygon in this plane, on both sides of the seam if it reaches over that."""
        import shapely

        rings = []
        for part in shape_parts(shape):
            for ring in shapely.get_rings(shapely.geometry.polygon.orient(part)):
                points = shapely.get_coordinates(ring) - (self._middle, 0)
                for turn in (-360, 0, 360):
                    if (
                        points[:, 0].max() + turn > self.extent[0]
                        and points[:, 0].min() + turn < self.extent[1]
                    ):
                        rings.append(Path(np.add(points, (turn, 0)), closed=True))
        return Path.make_compound_path(*rings)

    @property
    def aspect(self) -> float:
        left, right, bottom, top = self.extent
        return float((top - bottom) / (right - left))


def new_panels(grids: list[Projected], columns: int, width: float) -> list[Axes]:
    """Make a figure of maps, each `width` inches wide with its labels, with room for the text."""
    rows = -(-len(grids) // columns)
    inner = width - _LEFT - _RIGHT
    height = inner * min(max(grid.aspect for grid in grids), 1.5)
    size = np.array([columns * width, rows * (height + _ABOVE) + _BELOW])
    figure = new_figure(*size)
    panels = []
    for i, grid in enumerate(grids):
        corner = [
            i % columns * width + _LEFT,
            (rows - 1 - i // columns) * (height + _ABOVE) + _BELOW,
        ]
        panels.append(
            figure.add_axes((*(corner / size), *([inner, height] / size)), projection=grid.crs)
        )
    return panels


class BaseMap:
    """Axes with outlines and gridlines, on which a grid's values can be drawn."""

    ax: Any

    def __init__(self, geometry: Geometry, ax: Axes | None) -> None:
        self._geometry = geometry
        self._grid = grid = Projected(geometry)
        if ax is None:
            (ax,) = new_panels([grid], 1, COLUMN_WIDTH)
        elif not isinstance(ax, GeoAxes):
            ax = _as_geoaxes(ax, grid.crs)
        self.ax = ax
        self._is_native = self.ax.projection == grid.crs
        self._transform = self.ax.transData if self._is_native else grid.crs
        if self._is_native:
            self.ax.set(xlim=grid.extent[:2], ylim=grid.extent[2:])
        elif isinstance(grid.crs, ccrs.PlateCarree) and grid.extent[1] > 175:
            self.ax.set_global()
        else:
            self.ax.set_extent(grid.extent, grid.crs)
        self.ax.set_autoscale_on(False)
        self._draw_outlines()
        self._draw_gridlines()
        self.label_places()

    def _draw_outlines(self) -> None:
        projection = self.ax.projection
        box = (*self.ax.get_xlim(), *self.ax.get_ylim())
        weight = (
            0.6 if box[1] - box[0] > np.ptp(projection.x_limits) / 2 else 1
        )  # thinner worldwide
        for name, colour, width in (("borders", "#555555", 0.25), ("coasts", "black", 0.45)):
            points = projection.transform_points(ccrs.PlateCarree(), *outlines()[name].T)[:, :2]
            lines = visible_lines(points, box, np.ptp(projection.x_limits) / 8)
            self.ax.plot(
                *lines.T,
                c=colour,
                lw=width * weight,
                transform=self.ax.transData,
                zorder=3,
                label=f"_{name}",
            )

    def _draw_gridlines(self) -> None:
        lines = self.ax.gridlines(
            draw_labels={"bottom": "x", "left": "y"},
            linewidth=0.25,
            color="#444444",
            alpha=0.5,
            linestyle=(0, (3, 3)),
            x_inline=False,
            y_inline=False,
            rotate_labels=False,
            zorder=2.5,
            xpadding=3,
            ypadding=3,
        )
        lines.xlabel_style = lines.ylabel_style = {"size": FONT_SIZE}
        if isinstance(self.ax.projection, ccrs.PlateCarree):
            span = np.ptp(self.ax.get_xlim())
            step = next((step for step in _MERIDIAN_STEPS if span / step <= 5), 90)
            lines.xlocator = FixedLocator(np.arange(step - 180, 180 + step / 2, step).tolist())

    def fill(self, values: Floats, cmap: Colormap, norm: Normalize) -> ScalarMappable:
        """Colour cells, or dots where the grid has no cells. NaN stays empty."""
        grid = self._grid
        style: dict[str, Any] = {"cmap": cmap, "norm": norm, "transform": self._transform}
        if grid.corners is not None:
            # As vectors, cells show hairlines in PDF viewers, and large grids make huge files.
            # In the grid's own plane nothing wraps, and Cartopy's search for wrapped cells is slow.
            mesh: Any = (Axes if self._is_native else GeoAxes).pcolormesh
            cells: ScalarMappable = mesh(
                self.ax, *grid.corners, np.ma.masked_invalid(values), rasterized=True, **style
            )
            return cells
        if (outlines := self._geometry.outlines) is not None:
            shown = [i for i, shape in enumerate(outlines) if shape and not np.isnan(values[i])]
            shown.sort(key=lambda i: -outlines[i].area)  # a small one may lie within another
            areas = PatchCollection(
                [PathPatch(grid.path(outlines[i])) for i in shown],
                edgecolors="#333333",
                linewidths=0.3,
                **style,
            )
            areas.set_array(values[shown])
            self.ax.add_collection(areas, autolim=False)
            return areas
        known, few = ~np.isnan(values), values.size <= 500
        drawn: ScalarMappable = self.ax.scatter(
            grid.x[known],
            grid.y[known],
            float(np.clip(40000 / values.size, 0.6, 36)),
            values[known],
            edgecolors="black" if few else "none",
            linewidths=0.4,
            zorder=4 if few else 1,
            rasterized=not few,
            clip_on=not few,
            **style,
        )
        return drawn

    def label_places(self) -> None:
        """Name a few gauges or areas, as far as the names find room."""
        geometry, grid = self._geometry, self._grid
        is_shown = np.isfinite(grid.x)
        if geometry.outlines is not None:
            is_shown &= [shape is not None for shape in geometry.outlines]
        if geometry.labels is None or is_shown.sum() > MOST_NAMED or not self._is_native:
            return
        self.ax.apply_aspect()
        taken: list[Any] = []
        beside = [
            (0, 4, "center", "bottom"),
            (0, -4, "center", "top"),
            (4, 0, "left", "center"),
            (-4, 0, "right", "center"),
        ]
        for i in np.flatnonzero(is_shown):
            for x, y, ha, va in beside:
                text = self.ax.annotate(
                    textwrap.shorten(geometry.labels[i], 24, placeholder="…")
                    if " " in geometry.labels[i]
                    else geometry.labels[i][:24],
                    (grid.x[i], grid.y[i]),
                    (x, y / (1 if geometry.outlines is None else 2)),
                    textcoords="offset points",
                    ha=ha,
                    va=va,
                    fontsize=FONT_SIZE - 1.5,
                    path_effects=[withStroke(linewidth=1.2, foreground="white")],
                    zorder=6,
                    **PLAIN,
                )
                box = text.get_window_extent()
                fits = self.ax.bbox.contains(*box.min) and self.ax.bbox.contains(*box.max)
                if fits and not any(
                    box.overlaps(other)
                    for other in taken
                    + [t.get_window_extent() for t in self.ax.texts if t.get_bbox_patch()]
                ):
                    taken.append(box)
                    break
                text.remove()

    def fill_classes(self, classes: Floats, colours: tuple[str, ...]) -> None:
        self.fill(classes, ListedColormap(colours), Normalize(-0.5, len(colours) - 0.5))

    def stipple(self, where: Mask) -> None:
        """Put a dot on the centre of marked cells; on a fine grid, of every few."""
        shown = np.zeros_like(where)
        stride = 1 if where.ndim == 1 else -(-max(where.shape) // _MOST_DOTS_ACROSS)
        thinned = tuple(slice(min(stride, size) // 2, None, stride) for size in where.shape)
        shown[thinned] = where[thinned]
        size = 5 if where.ndim == 1 else float(np.clip(110 * stride / max(where.shape), 1.5, 6))
        self.ax.scatter(
            self._grid.x[shown],
            self._grid.y[shown],
            size,
            "black",
            edgecolors="white",
            linewidths=0.15,
            transform=self._transform,
            zorder=5,
            label="_stippling",
        )

    def _below(self, points: float) -> Any:
        return self.ax.transAxes + ScaledTranslation(
            0, -points / 72, self.ax.figure.dpi_scale_trans
        )

    def legend(self, handles: list[Any], points_below: float = 13) -> Legend:
        legend: Legend = self.ax.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=2,
            frameon=False,
            bbox_transform=self._below(points_below),
            fontsize=FONT_SIZE,
            handlelength=1.2,
            columnspacing=1.2,
            borderaxespad=0,
        )
        as_plain_text(legend)
        return legend

    def colour_bar(self, drawn: ScalarMappable, label: str, extend: str) -> None:
        self.ax.apply_aspect()
        height = 7 / 72 * self.ax.figure.dpi / self.ax.bbox.height
        slot = self.ax.inset_axes((0.05, -height, 0.9, height), transform=self._below(16))
        bar = self.ax.figure.colorbar(drawn, cax=slot, orientation="horizontal", extend=extend)
        bar.locator = MaxNLocator(5)
        bar.ax.tick_params(labelsize=FONT_SIZE, length=2, pad=1.5)
        bar.ax.xaxis.get_offset_text().set_fontsize(FONT_SIZE)
        bar.set_label(label, fontsize=FONT_SIZE, labelpad=2, **PLAIN)


def swatch(colour: str, label: str) -> Patch:
    return Patch(facecolor=colour, edgecolor="#555555", linewidth=0.4, label=label)


def _as_geoaxes(ax: Axes, crs: ccrs.Projection) -> Axes:
    """Put Cartopy axes in the place of empty ordinary ones."""
    if ax.has_data():
        raise InputError(
            "ax must be empty, or Cartopy axes: plt.axes(projection=ccrs.PlateCarree())."
        )
    figure: Any = ax.figure
    place, position = ax.get_subplotspec(), ax.get_position().bounds
    ax.remove()
    made: Axes = (
        figure.add_subplot(place, projection=crs)
        if place
        else figure.add_axes(position, projection=crs)
    )
    return made
