import socket

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb

import climrank
from climrank.outputs.decisions import OUTCOME_COLOURS
from climrank.result.dataset import from_dataset
from tests import samples
from tests.outputs.results import FIELDS, field, result


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("used the network"))
    yield
    plt.close("all")


def colours_at(ax, lon, lat):
    """The drawn colours at places, with the lines hidden."""
    for artist in [*ax.lines, *ax.artists]:
        artist.remove()
    ax.grid(False)
    ax.figure.set_dpi(200)
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    projected = ax.projection.transform_points(ccrs.PlateCarree(), np.ravel(lon), np.ravel(lat))
    x, y = ax.transData.transform(projected[:, :2]).astype(int).T
    return image[y, x]


def assert_drawn_in_place(ax, found):
    classes = found.reject.copy(
        data=from_dataset(found).runs.outcomes("paper").reshape(found.reject.shape)
    )
    lon, lat = (
        found[name].broadcast_like(classes).transpose(*classes.dims) for name in ("lon", "lat")
    )
    wanted = [to_rgb(OUTCOME_COLOURS[int(k)]) for k in classes.values.ravel()]
    np.testing.assert_allclose(
        colours_at(ax, 1.0 * lon.values, 1.0 * lat.values), wanted, atol=0.01
    )


@pytest.mark.parametrize("kind", [kind for kind in FIELDS if kind != "ensemble"])
def test_each_gridpoint_has_its_colour_at_its_place(kind):
    found = result(kind)
    ax = climrank.plot_rejections(found)
    assert_drawn_in_place(ax, found)
    rising = int(((found.reject == 1) & (found.direction == 1)).sum())
    assert ax.get_legend().get_texts()[0].get_text() == f"Significant rise ({rising})"
    assert "adjusted for SOI".lower() in ax.get_title().replace("\n", " ").lower()


def test_a_global_map_has_no_seam_and_a_date_line_map_is_narrow():
    lon = np.arange(-183.0, 173, 0.25)
    ax = climrank.plot_rejections(result("global"))
    np.testing.assert_allclose(
        colours_at(ax, lon, 0 * lon + 45) - to_rgb(OUTCOME_COLOURS[0]), 0, atol=0.01
    )
    assert np.ptp(climrank.plot_rejections(result("date line")).get_xlim()) == 60


def test_the_users_own_axes():
    found = result("date line")
    ax = plt.axes(projection=ccrs.Robinson(180))
    assert climrank.plot_rejections(found, ax=ax) is ax
    assert_drawn_in_place(ax, found)
    figure, plain = plt.subplots(1, 2)
    drawn = climrank.plot_scenarios([found, result()], ax=plain)
    assert figure.axes == drawn
    assert len(figure.legends) == 1


@pytest.mark.parametrize("kind", FIELDS)
def test_stippling_marks_the_rejections_and_never_an_untested_cell(kind):
    found = result(kind)
    ax = climrank.plot_slope(found, test="robust")
    (dots,) = (c for c in ax.collections if c.get_label() == "_stippling")
    rejects = (
        found.robust_reject.mean("member") > 0.5 if kind == "ensemble" else found.robust_reject == 1
    )
    assert len(dots.get_offsets()) == rejects.sum()
    climrank.plot_gain(found).figure.canvas.draw()


def test_slope_units():
    rain = FIELDS["regional"]()
    flux = climrank.trend_test((rain / 86400).assign_attrs(units="kg m-2 s-1"))
    ax = climrank.plot_slope(flux)
    assert ax.child_axes[0].get_xlabel() == "mm a year per decade"
    assert ax.collections[1].get_array().max() == pytest.approx(
        365 * float(climrank.trend_test(rain).slope.max()), rel=1e-5
    )
    assert (
        climrank.plot_slope(climrank.trend_test(rain.assign_attrs(units="mm")))
        .child_axes[0]
        .get_xlabel()
        == "mm a year per decade"
    )
    with pytest.raises(climrank.InputError, match="percentage"):
        climrank.plot_slope(climrank.trend_test(rain.assign_attrs(units="K")), percent=True)


def test_agreement():
    rain = field([10, 20], [20, 30])
    flipped = rain.copy()
    flipped[:, 1, 1] = 8 - flipped[:, 1, 1]
    results = [climrank.trend_test(f) for f in (rain, flipped)]
    labels = {text.get_text() for text in climrank.plot_agreement(results).get_legend().get_texts()}
    assert {"All rising (2)", "Both signs (1)", "Untested in some (1)"} <= labels
    with pytest.raises(climrank.InputError, match="one grid"):
        climrank.plot_agreement([results[0], result()])


def test_a_gridpoint_shows_its_yearly_totals_and_the_findings_slope():
    rain = FIELDS["regional"]()
    ax = climrank.plot_gridpoint(rain, samples.index(), at=(-60.2, 8.3))
    series, trend = ax.lines
    own = rain.sel(lat=8, lon=300)
    totals = (own * own.time.dt.days_in_month).groupby("time.year").sum()
    np.testing.assert_allclose(series.get_ydata(), totals, rtol=1e-3)
    slope = float(climrank.trend_test(own, samples.index()).finding_slope)
    assert 10 * np.diff(trend.get_ydata()) == pytest.approx(365 * slope)
    assert "8.00°N 60.00°W" in " ".join(ax.get_title().split())


def test_synthetic_results_are_stamped_and_names_stay_text():
    ax = climrank.plot_rejections(result(name=r"$\bad{ 50%$").assign_attrs(synthetic="true"))
    ax.figure.canvas.draw()
    assert ax.texts[0].get_text() == "SYNTHETIC DATA"


@pytest.mark.parametrize(
    "draw",
    [
        lambda: climrank.plot_slope(result()),
        lambda: climrank.plot_rejections(result("ensemble")),
        lambda: climrank.plot_scenarios([result(), result("global"), result()])[0],
        lambda: climrank.plot_gridpoint(FIELDS["one gridpoint"](), samples.index()),
    ],
)
def test_a_plain_savefig_crops_nothing(draw):
    figure = draw().figure
    figure.canvas.draw()
    drawn = figure.get_tightbbox()
    assert figure.bbox_inches.padded(0.02).contains(*drawn.min)
    assert figure.bbox_inches.padded(0.02).contains(*drawn.max)


def test_areas_cover_the_sphere():
    assert from_dataset(result("global")).places.geometry.areas().sum() == pytest.approx(4 * np.pi)


@pytest.mark.parametrize(
    ("arguments", "name", "start"),
    [
        ("--kind slope --percent --format pdf", "rain_slope_percent.pdf", b"%PDF"),
        ("--test fdr --select lat=-5 --format svg", "rain_rejections_fdr_lat=-5.svg", b"<?xml"),
        ("--kind scenarios", "scenarios.png", b"\x89PNG"),
        ("--kind gridpoint --at -55,0 --output maps/one.png", "one.png", b"\x89PNG"),
    ],
)
def test_plot_command(here, own_data, arguments, name, start):
    assert samples.climrank("run", *own_data, "--no-maps") == 0
    (here / "rain.nc").unlink()
    assert samples.climrank("plot", "maps", *arguments.split()) == 0
    assert (here / "maps" / name).read_bytes().startswith(start)
