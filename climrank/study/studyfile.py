"""Study files: named scenarios, each with its options."""

import glob
import os
import re
from collections.abc import Container
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from climrank.cf.origin import Run
from climrank.core.errors import InputError, require_choice
from climrank.core.files import storable
from climrank.core.indices import published as published_index
from climrank.core.notes import Note
from climrank.core.options import SPECS
from climrank.core.toml import as_record, load_toml
from climrank.inputs.remote.addresses import is_url
from climrank.study.in_memory import InMemory
from climrank.study.options import RunOptions

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("builtin").glob("*.toml"))}
DEFAULT_STUDY = "gfdl-cm2.1"
SUCCESSOR = (
    "For real rainfall from its successor, with no files to find: climrank run --study gfdl-esm4"
)
STUDY_FORMAT = 1
HISTORY = "historical"
OWN_TEMPERATURE = ["tas"]
"""With --cmip6, this value of --against means each run's own."""
DEFAULT_DATA_DIR = "data"
_LONGEST_NAME = 200
"""Bytes, in the name of a scenario or a folder."""


@dataclass(frozen=True)
class Scenario:
    name: str
    options: RunOptions
    synthetic: bool = False
    published: list[int] | None = None
    published_note: str = ""
    has_own_input: bool = False
    """The caller gave the field, and so is free to choose the name."""
    is_named_after_input: bool = False
    family: str | None = None
    """The name that the user gave, if this is one of its several seasons or aggregates."""
    in_memory: InMemory = field(default_factory=InMemory)
    experiment: str | None = None
    """The one that the data must be of, if the scenario is named after it."""
    may_omit_change: bool = False
    """A built-in study's --change is left out for a record that does not reach its periods."""
    warnings: tuple[Note, ...] = ()
    """Of choosing its inputs."""
    members: tuple["Scenario", ...] = ()
    """For an ensemble whose runs have files of their own, a scenario for each."""
    run: Run | None = None
    ensemble: tuple[Run, ...] = ()
    """For such a member: its own run, and all of them."""

    @property
    def given_name(self) -> str:
        """The name without the suffix of any season or aggregate."""
        return self.family or self.name


@dataclass(frozen=True)
class _Header:
    """The keys at the top of a study file that are not options of a run."""

    format: int = STUDY_FORMAT
    base_url: str | None = None
    published_note: str = ""
    folders: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Published:
    published: list[int] | None = None


@dataclass(frozen=True)
class Study:
    shared: RunOptions
    scenarios: dict[str, Scenario]
    base_url: str | None
    folders: dict[str, list[str]]
    """For each folder under the data folder, the addresses of its files."""

    @classmethod
    def load(cls, given: RunOptions) -> "Study":
        """Read `--study`, or the GFDL study. Its relative paths start from its own folder."""
        path = _study_path(given.study)
        table = load_toml(path)
        if not table:
            raise InputError(f"{path} is empty. Give it a table [scenarios.NAME] with an input.")
        header_keys = ("format", "base_url", "folders", "published_note")
        header_table = {k: v for k, v in table.items() if k.replace("-", "_") in header_keys}
        header = as_record(header_table, _Header, str(path))
        if header.format > STUDY_FORMAT:
            raise InputError(
                f"{path} is in study format {header.format}. Upgrade climrank to read it."
            )
        shared = RunOptions.read(table, str(path), (*header_keys, "scenarios"))
        data_dir = given.data_dir or (shared.data_dir and _located(shared.data_dir, path.parent))
        entries = table.get("scenarios") or {path.stem: {}}
        if not isinstance(entries, dict):
            raise InputError(f"{path}: write each scenario as a table, [scenarios.NAME].")
        scenarios = {}
        for name, entry in entries.items():
            options, published = _read_entry(entry, f"{path}, scenario {name!r}")
            options = _with_paths(options.over(shared), path.parent, data_dir)
            scenarios[name] = Scenario(
                name,
                options,
                published=published,
                published_note=header.published_note,
                experiment=name,
                may_omit_change=path in BUILT_IN.values() and not given.change,
            )
        folders = _folder_addresses(header, path)
        return cls(_with_paths(shared, path.parent, data_dir), scenarios, header.base_url, folders)

    def chosen(self, given: RunOptions) -> list[Scenario]:
        """Return the scenarios that the options name, with the command line laid over them."""
        names = split_names(given.scenario or self.shared.scenario or ["all"], self.scenarios)
        for name in names:
            require_choice("scenario", name, [*self.scenarios, "all"])
        chosen = self.scenarios if "all" in names else dict.fromkeys(names)
        scenarios = [self.scenarios[name] for name in chosen]
        return [replace(scenario, options=given.over(scenario.options)) for scenario in scenarios]


def split_names(values: list[str], known: Container[str] = ()) -> list[str]:
    """Split lists of scenarios at their commas. A known name stays whole."""
    names = []
    for value in values:
        names += [value] if value in known else [part.strip() for part in value.split(",")]
    return names


def data_folder(options: RunOptions) -> Path:
    return Path(options.data_dir or DEFAULT_DATA_DIR).expanduser()


def _study_path(study: str | None) -> Path:
    path = Path(study or DEFAULT_STUDY).expanduser()
    if study and (path.is_file() or path.suffix == ".toml" or len(path.parts) > 1):
        return path
    require_choice("study (or give a .toml file)", path.name, BUILT_IN)
    return BUILT_IN[path.name]


def _read_entry(entry: Any, where: str) -> tuple[RunOptions, list[int] | None]:
    """Return a scenario's own options, and its published counts if it has any."""
    options = RunOptions.read(entry, where, ("published",))
    if misplaced := [key for key in options.given() if SPECS[key].whole_run]:
        raise InputError(f"{where}: {misplaced[0]!r} holds for the whole run. Move it to the top.")
    record = as_record({"published": entry.get("published", [])}, _Published, where)
    return options, record.published or None


def _folder_addresses(header: _Header, path: Path) -> dict[str, list[str]]:
    base_url = (header.base_url or "").rstrip("/")
    addresses = {}
    for folder, names in header.folders.items():
        require_file_name(folder, "folder")
        if not isinstance(names, list):
            raise InputError(f"{path}: the folder {folder!r} needs a list of addresses.")
        addresses[folder] = [name if is_url(name) else f"{base_url}/{name}" for name in names]
    return addresses


def _located(name: str, folder: Path) -> str:
    if is_url(name):
        return name
    path = Path(name).expanduser()
    is_pattern = glob.has_magic(name) and not (folder / path).exists()
    return str(Path(glob.escape(str(folder))) / path if is_pattern else folder / path)


def _is_download(name: str, folder: Path) -> bool:
    return published_index(name) is not None and not (folder / name).is_file()


def _names_a_file(value: str, folder: Path) -> bool:
    """Tell FILE[:FIELD] from a region's or a grid's name: by a slash, a suffix, or its presence."""
    looks_like_path = re.search(r"[/\\]|\.[A-Za-z]\w+(:|$)", value) is not None
    return looks_like_path or (folder / value.partition(":")[0]).exists()


def _with_paths(options: RunOptions, home: Path, data_dir: str | None) -> RunOptions:
    """Start relative paths from the data folder or from `home`, as each option declares."""
    changed: dict[str, Any] = {"data_dir": data_dir}
    for key, value in options.given().items():
        is_profile = key == "scheduler" and value.endswith((".toml", ".json"))
        start = "own" if is_profile else SPECS[key].path
        if start is None or (key == "against" and options.cmip6 and value == OWN_TEMPERATURE):
            continue
        folder = Path(data_dir) if data_dir and start != "own" else home
        if start == "maybe" and not _names_a_file(value, folder):
            continue
        if start == "if there" and not os.path.isfile(folder / value):  # noqa: PTH113
            continue
        if isinstance(value, list):
            changed[key] = [
                name
                if key == "covariate" and _is_download(name, folder)
                else _located(name, folder)
                for name in value
            ]
        else:
            changed[key] = _located(value, folder)
    return options.but(**changed)


def require_file_name(name: str, what: str = "scenario name") -> None:
    if (
        not name.strip()
        or name[0] == "."
        or len(name.encode()) > _LONGEST_NAME
        or not name.isprintable()
        or storable(name) != name
        or "\\" in name
    ):
        raise InputError(
            f"The {what} {name!r} cannot name a file. Use printable characters, no slash (on "
            "Windows, none of :*?<>| either), and no leading dot."
        )
