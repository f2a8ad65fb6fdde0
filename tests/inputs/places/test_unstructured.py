"""Area means on unstructured grids, against plain sums over many evenly spread points."""

import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy.spatial import ConvexHull, KDTree, SphericalVoronoi

import climrank
from climrank import ClimrankWarning, InputError, area_means, open_field
from climrank.cf.places import Places
from climrank.cf.sphere import degrees_of, unit_vectors
from tests.inputs.places.test_places import GLOBE, geojson
from tests.inputs.places.test_places import SHAPES as PLAIN_SHAPES

pytestmark = pytest.mark.filterwarnings("ignore::climrank.errors.ClimrankWarning")

MONTHS = pd.date_range("1991", periods=3, freq="MS")
SHAPES = {k: PLAIN_SHAPES[k] for k in ("holed", "date line")} | {
    "north": shapely.box(-180, 72, 180, 90),
    "south": shapely.box(20, -90, 150, -60),
    "all": shapely.box(-180, -90, 180, 90),
}
NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}


def spiral(n):
    i = np.arange(n) + 0.5
    return unit_vectors(np.rad2deg(np.arcsin(1 - 2 * i / n)), i * 180 * (3 - 5**0.5))


POINTS = spiral(400_000)
NODES = np.r_[np.add(spiral(150), (0.4, 0, 0)), [(0, 0, -1)]]  # finer on one side; one on a pole
NODES /= np.linalg.norm(NODES, axis=1, keepdims=True)


def rain(dim, n, **attrs):
    values = np.random.default_rng(0).gamma(4, 20, (len(MONTHS), n))
    return xr.Dataset(
        {"pr": (("time", dim), values, {"units": "mm/month", **attrs})}, {"time": MONTHS}
    )


def plain_means(dataset, cell_of_point):
    lat, lon = degrees_of(POINTS)
    inside = (
        shapely.contains_xy(s, lon, lat) | shapely.contains_xy(s, lon + 360, lat)
        for s in SHAPES.values()
    )
    return [dataset.pr.values[0, cell_of_point[points]].mean() for points in inside]


@pytest.fixture(scope="module")
def triangles():
    """The nodes of each triangle, and the true means."""
    hull = ConvexHull(NODES)
    planes = (hull.equations[:, :3] / -hull.equations[:, 3:]).T
    first_met = np.concatenate([(part @ planes).argmax(axis=1) for part in np.split(POINTS, 50)])
    return hull.simplices, plain_means(rain("cell", len(hull.simplices)), first_met)


@pytest.fixture(scope="module")
def hexagons():
    cells = SphericalVoronoi(NODES)
    cells.sort_vertices_of_regions()
    return cells, plain_means(rain("cell", len(NODES)), KDTree(NODES).query(POINTS)[1])


def icon(faces):
    dataset = rain("ncells", len(faces), coordinates="clat clon")
    centres, corners = degrees_of(NODES[faces].sum(axis=1)), degrees_of(NODES[faces])
    for name, kind, centre, corner in zip(
        ("clat", "clon"), ("latitude", "longitude"), centres, corners, strict=True
    ):
        attrs = {"standard_name": kind, "units": "radian", "bounds": f"{name}_bnds"}
        dataset[name] = ("ncells", np.deg2rad(centre).astype("f4"), attrs)
        dataset[f"{name}_bnds"] = (("ncells", "vertices"), np.deg2rad(corner).astype("f4"))
    return dataset


def ugrid(faces, nodes=NODES, start=0, dims=("face", "corner")):
    lat, lon = degrees_of(nodes)
    mesh = {
        "cf_role": "mesh_topology",
        "node_coordinates": "node_x node_y",
        "face_node_connectivity": "face_nodes",
        "face_dimension": "face",
    }
    numbers = np.where(faces < 0, 9999, faces + start)
    connectivity = xr.Variable(
        ("face", "corner"), numbers, {"start_index": start, "_FillValue": 9999}
    )
    return rain("face", len(faces), mesh="mesh", location="face").assign(
        mesh=((), 0, mesh),
        face_nodes=connectivity.transpose(*dims),
        node_x=("node", lon, EAST),
        node_y=("node", lat, NORTH),
    )


def padded(cells, fill):
    return np.array([region + [fill] * (12 - len(region)) for region in cells.regions])


def mpas(cells):
    dataset = rain("nCells", len(NODES))
    for kind, dim, vectors in (("Cell", "nCells", NODES), ("Vertex", "nVertices", cells.vertices)):
        lat, lon = np.deg2rad(degrees_of(vectors))
        dataset[f"lat{kind}"], dataset[f"lon{kind}"] = (dim, lat), (dim, lon % (2 * np.pi))
    return dataset.assign(
        verticesOnCell=(("nCells", "maxEdges"), padded(cells, 0) + 1),
        nEdgesOnCell=("nCells", [len(region) for region in cells.regions]),
        areaCell=("nCells", cells.calculate_areas() * 6371229**2),
    )


def centres_only(lat, lon, **variables):
    return rain("ncol", len(lat)).assign(
        lat=("ncol", lat, NORTH), lon=("ncol", lon, EAST), **variables
    )


def means(dataset, folder, shapes=SHAPES, **options):
    dataset.to_netcdf(folder / "a.nc")
    return open_field(folder / "a.nc", areas=geojson(folder / "a.json", shapes), **options)[
        0
    ].values


@pytest.mark.parametrize(
    "layout", [icon, ugrid, lambda faces: ugrid(faces, start=1, dims=("corner", "face"))]
)
def test_triangles_with_their_corners(tmp_path, triangles, layout):
    faces, wanted = triangles
    with warnings.catch_warnings(action="error", category=ClimrankWarning):
        np.testing.assert_allclose(means(layout(faces), tmp_path), wanted, rtol=2e-3)


@pytest.mark.parametrize(
    "layout", [mpas, lambda cells: ugrid(padded(cells, -1), cells.vertices, 1)]
)
def test_cells_with_different_numbers_of_corners(tmp_path, hexagons, layout):
    cells, wanted = hexagons
    with warnings.catch_warnings(action="error", category=ClimrankWarning):
        np.testing.assert_allclose(means(layout(cells), tmp_path), wanted, rtol=2e-3)


def test_an_open_field_still_finds_its_corners(tmp_path, triangles):
    faces, wanted = triangles
    icon(faces).to_netcdf(path := tmp_path / "a.nc")
    shapes = geojson(tmp_path / "a.json", SHAPES)
    for field in (open_field(path), open_field(path)[:, ::-1] * 1, xr.load_dataset(path).pr):
        np.testing.assert_allclose(area_means(field, shapes)[0], wanted, rtol=2e-3)
    north = area_means(open_field(path, region="-180,180,40,90"), shapes).sel(area="north")
    assert north[0] == pytest.approx(wanted[2], rel=2e-3)


def test_what_is_assumed_without_corners_is_said(tmp_path, hexagons):
    cells, wanted = hexagons
    dataset = centres_only(*degrees_of(NODES))
    with pytest.warns(ClimrankWarning, match="neither corners nor areas.*change the answer"):
        np.testing.assert_allclose(means(dataset, tmp_path), wanted, rtol=2e-3)
    with pytest.warns(ClimrankWarning, match="weighs by its stored area"):
        found = means(dataset.assign(area=("ncol", cells.calculate_areas())), tmp_path)
    np.testing.assert_allclose(found, wanted, rtol=2e-3)
    with pytest.warns(ClimrankWarning, match="missing or negative"):
        found = means(dataset.assign(area=dataset.lat), tmp_path)
    np.testing.assert_allclose(found, wanted, rtol=2e-3)


@pytest.mark.parametrize("name", ["area", "areacella", "weight"])
def test_stored_areas_are_the_weights(tmp_path, name):
    areas = np.random.default_rng(1).uniform(1, 3, len(NODES))
    dataset = centres_only(*degrees_of(NODES), **{name: ("ncol", areas)})
    dataset.pr.attrs["cell_measures"] = "area: weight"
    assert means(dataset, tmp_path)[-1] == pytest.approx(np.average(dataset.pr[0], weights=areas))
    weights = Places.of(open_field(tmp_path / "a.nc")[0]).areas
    np.testing.assert_allclose(weights / weights.sum(), areas / areas.sum())


@pytest.mark.parametrize("bounds", [False, True])
@pytest.mark.parametrize("part", [np.s_[:, :, :], np.s_[:, 14:20, 33:40]], ids=["globe", "region"])
def test_a_flattened_grid_gives_what_its_rows_and_columns_give(tmp_path, part, bounds):
    grid = GLOBE[part][:3]
    lat, lon = (c.values.ravel() for c in xr.broadcast(grid.lat, grid.lon))
    dataset = centres_only(lat, lon, area=("ncol", np.cos(np.deg2rad(lat))))
    dataset.pr.values = grid.values.reshape(3, -1)
    for name in ("lat", "lon") if bounds else ():
        dataset[name].attrs = dataset[name].attrs | {"bounds": f"{name}_bnds"}
        dataset[f"{name}_bnds"] = dataset[name] + xr.DataArray([-2.5, 2.5], dims="side")
    shapes = {
        "edge": shapely.box(150, -12, 178, 30),
        "tiny": shapely.box(181, 1, 181.5, 1.5),
        "off": shapely.box(201, 1, 210, 9),
    }
    found = means(dataset, tmp_path, shapes)
    wanted = area_means(grid, tmp_path / "a.json")
    np.testing.assert_allclose(found, wanted[0], rtol=1e-6 if bounds else 3e-3)
    covered = open_field(tmp_path / "a.nc", areas=tmp_path / "a.json").covered
    np.testing.assert_allclose(covered, wanted.covered, atol=0.01)


def test_onto_another_grid(tmp_path, hexagons):
    mpas(hexagons[0]).to_netcdf(tmp_path / "a.nc")
    coarse = open_field(tmp_path / "a.nc", grid=30)[0]
    mean = coarse.weighted(np.cos(np.deg2rad(coarse.lat))).mean()
    assert mean == pytest.approx(hexagons[1][-1], rel=1e-3)
    centres_only(*degrees_of(NODES)).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(InputError, match="rows and columns"):
        open_field(tmp_path / "a.nc", grid=tmp_path / "b.nc")


def test_a_whole_run_from_a_file_and_from_a_dataset(here, hexagons):
    years = pd.date_range("1991", periods=12, freq="YS")
    dataset = mpas(hexagons[0]).isel(time=np.arange(12) % 3).assign_coords(time=years)
    dataset.to_netcdf("a.nc")
    options = {"no_covariate": True, "no_maps": True, "scenario": "a"}
    wanted = np.average(dataset.pr.mean("time"), weights=dataset.areaCell)
    for given in ("a.nc", dataset):
        found = climrank.run(input=given, areas=geojson(here / "a.json", SHAPES), **options)["a"]
        assert found["mean"].sel(area="all") == pytest.approx(wanted)
    np.testing.assert_allclose(
        climrank.run(input="a.nc", **options)["a"].cell_area, dataset.areaCell
    )


def test_gauges_are_not_cells(tmp_path):
    dataset = centres_only(*degrees_of(NODES[:5]), name=("ncol", list("abcde")))
    dataset.to_netcdf(tmp_path / "named.nc")
    with pytest.raises(InputError, match="stations"):
        open_field(tmp_path / "named.nc", grid=10)


def test_a_curvilinear_cell_that_holds_the_pole(tmp_path):
    x, y = np.meshgrid(*[np.linspace(-0.3, 0.3, 7)] * 2)
    lat, lon = degrees_of(np.stack([x, y, np.ones(x.shape)], axis=-1))
    coords = {"time": MONTHS, "lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}
    field = xr.DataArray(np.stack([lat] * 3), coords, ("time", "y", "x"))
    shapes = {"cap": shapely.box(-180, 88, 180, 90), "wider": shapely.box(-180, 80, 180, 90)}
    found = area_means(field, geojson(tmp_path / "a.json", shapes))
    assert (found[0, 0], *found.covered) == pytest.approx((90, 1, 1))


def test_centres_on_the_poles_in_two_dimensional_coordinates(tmp_path):
    grid = GLOBE[:3].assign_coords(lat=np.linspace(-90, 90, GLOBE.lat.size))
    lat, lon = (c.values for c in xr.broadcast(grid.lat, grid.lon))
    coords = {"time": grid.time, "lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}
    spread, path = xr.DataArray(grid.values, coords, ("time", "y", "x")), tmp_path / "a.json"
    np.testing.assert_allclose(area_means(spread, geojson(path, SHAPES)), area_means(grid, path))
