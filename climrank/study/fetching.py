"""Downloading a study's files ahead of a batch job."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

from climrank.core.errors import InputError
from climrank.inputs.paths import split_column
from climrank.inputs.remote.download import cache_path, download, file_name, is_url, without_secrets
from climrank.study.options import RunOptions
from climrank.study.studyfile import DEFAULT_DATA_DIR, Study


def fetch(
    given: RunOptions, urls: list[str], base_url: str | None, only_list: bool
) -> Iterator[str]:
    """Fetch the URLs or, if there are none, the study's. Yield where each file is kept."""
    targets, base = ({url: cache_path(url) for url in urls}, None) if urls else _study_files(given)
    for url in [*targets, *filter(None, [base_url])]:
        if not is_url(url):
            raise InputError(
                f"{url!r} is not an address. Give one that starts with http:// or https://."
            )
    if not targets:
        yield ("The study names no addresses, so there is nothing to fetch.")
    for url, target in targets.items():
        source = _rebased(url, base, base_url) if base_url else url
        state = "have" if target.exists() else "need" if only_list else "fetched"
        if not only_list:
            download(source, target)
        yield (f"{state} {without_secrets(source)} -> {target}")


def _study_files(given: RunOptions) -> tuple[dict[str, Path], str | None]:
    study = Study.load(given)
    scenarios = study.chosen(given)
    others = study.scenarios.keys() - {scenario.name for scenario in scenarios}
    data_dir = Path(scenarios[0].options.data_dir or DEFAULT_DATA_DIR).expanduser()
    targets = {
        url: data_dir / folder / file_name(url)
        for folder, urls in study.folders.items()
        if folder not in others
        for url in urls
    }
    for options in (scenario.options for scenario in scenarios):
        names = [*(options.input or []), *(options.psl or [])]
        names += [split_column(covariate)[0] for covariate in options.covariate or []]
        targets |= {url: cache_path(url) for url in filter(is_url, names)}
    return targets, study.base_url


def _rebased(url: str, old: str | None, new: str) -> str:
    """Replace the study's base address or, for a URL outside it, the host."""
    parts = urlsplit(url)
    prefix = old if old and url.startswith(old) else f"{parts.scheme}://{parts.netloc}"
    return f"{new.rstrip('/')}/{url[len(prefix) :].lstrip('/')}"
