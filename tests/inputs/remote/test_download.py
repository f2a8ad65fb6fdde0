import pytest

from climrank import InputError, read_index
from climrank.inputs.remote.download import cache_path, download

BODY = b"199801,1.5\n199802,2.5\n"


@pytest.mark.parametrize("faults", [[], ["busy", "cut", "stall"]])
def test_downloads_once_despite_passing_faults(server, faults, monkeypatch):
    monkeypatch.setenv("CLIMRANK_TIMEOUT", "0.3")
    server.files["/soi"], server.script = BODY, list(faults)
    for _ in range(2):
        assert list(read_index(f"{server.url}/soi").values) == [1.5, 2.5]
    assert len(server.requests) == len(faults) + 1


@pytest.mark.parametrize(
    ("body", "faults", "cause", "attempts"),
    [
        (None, [], "404", 1),
        (BODY, ["cut"] * 9, "attempt 4", 4),
        (b"<html><body>Log in", [], "web page", 1),
    ],
)
def test_a_failure_leaves_no_file(server, body, faults, cause, attempts):
    server.files["/soi"], server.script = body, list(faults)
    url = server.url.replace("//", "//me:secret@") + "/soi"
    with pytest.raises(InputError, match=cause) as error:
        download(url)
    assert "secret" not in str(error.value)
    assert len(server.requests) == attempts
    assert not [path for path in cache_path(url).parent.iterdir() if path.suffix != ".lock"]
