"""Certificates, and the answers of S3, from servers on loopback."""

import datetime
import ipaddress
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from climrank import InputError, open_field
from climrank.core.errors import listening
from climrank.inputs.remote import addresses
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore")

FIELD = samples.rain(1)
FIELD[73:146] = 0
VARIABLES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE")
BOTH_KINDS = pytest.mark.parametrize("name", ["a.nc", "a.zarr"])


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    samples.write(FIELD, folder / "a.nc")
    FIELD.to_zarr(folder / "a.zarr", zarr_format=2)
    for version, fill in ((2, "_FillValue"), (3, "fill_value")):
        FIELD.assign_coords(height=0.0).to_zarr(
            folder / f"sparse{version}.zarr",
            zarr_format=version,
            encoding={"pr": {"chunks": (73, 3, 2), fill: 0.0}, "height": {fill: 0.0}},
            write_empty_chunks=False,
        )
    return folder


@pytest.fixture(autouse=True)
def _plain_surroundings(monkeypatch):
    monkeypatch.setattr("climrank.inputs.remote.download.FIRST_PAUSE", 0.001)
    monkeypatch.setattr(addresses, "_REGIONS", {})
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    for variable in (*VARIABLES, "CURL_CA_BUNDLE", "AWS_ENDPOINT_URL"):
        monkeypatch.delenv(variable, raising=False)


def self_signed(path):
    """Write a key, and a certificate for the loopback address."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string(f"CN={path.stem}"), datetime.timedelta(1)
    hosts = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    signed = draft.add_extension(hosts, critical=False).sign(key, hashes.SHA256())
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    secret = key.private_bytes(pem, form, serialization.NoEncryption())
    path.write_bytes(secret + signed.public_bytes(pem))
    return path


@contextmanager
def serving(root, certificate=None, absent=404):
    """`state.refusal(path)` may give a status and headers. A bucket's name is passed over."""
    state = SimpleNamespace(refusal=lambda path: None)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            file = root / self.path.removeprefix("/my.bucket").lstrip("/")
            status, headers = state.refusal(self.path) or (200 if file.is_file() else absent, {})
            body = file.read_bytes() if status == 200 else b"<Error/>"
            self.send_response(status)
            for header in (headers | {"Content-Length": len(body)}).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            http.socket = context.wrap_socket(http.socket, server_side=True)
        threading.Thread(target=http.serve_forever, args=(0.02,)).start()
        state.url = f"http{'s' if certificate else ''}://127.0.0.1:{http.server_port}"
        try:
            yield state
        finally:
            http.shutdown()


@BOTH_KINDS
@pytest.mark.parametrize("variables", [VARIABLES, VARIABLES[::-1]])
def test_either_variable_is_enough_whatever_the_other_names(
    root, tmp_path, monkeypatch, name, variables
):
    monkeypatch.setenv(variables[0], str(self_signed(tmp_path / "ours.pem")))
    monkeypatch.setenv(variables[1], str(self_signed(tmp_path / "other.pem")))
    with serving(root, tmp_path / "ours.pem") as site:
        np.testing.assert_array_equal(open_field(f"{site.url}/{name}"), FIELD)


@BOTH_KINDS
def test_an_unknown_certificate_is_refused_with_the_remedy(root, tmp_path, monkeypatch, name):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "gone.pem"))
    message = (
        "self.signed.*REQUESTS_CA_BUNDLE names .*gone.pem.*SSL_CERT_FILE or REQUESTS_CA_BUNDLE"
    )
    with (
        serving(root, self_signed(tmp_path / "ours.pem")) as site,
        pytest.raises(InputError, match=message),
    ):
        open_field(f"{site.url}/{name}")


@pytest.mark.parametrize("absent", [403, 404])
@pytest.mark.parametrize("version", [2, 3])
def test_an_absent_chunk_is_an_error_unless_the_store_is_sparse(root, monkeypatch, absent, version):
    with serving(root, absent=absent) as site:
        url = f"{site.url}/sparse{version}.zarr"
        with pytest.raises(InputError, match="has no pr/.*CLIMRANK_SPARSE_ZARR"):
            open_field(url).load()
        monkeypatch.setenv("CLIMRANK_SPARSE_ZARR", "1")
        for _ in ("from the server", "from the cache"):
            said = []
            with listening(said.append):
                np.testing.assert_array_equal(open_field(url), FIELD)
            assert any("at least 1 of the chunks of 'pr'" in warning.text for warning in said)


@pytest.mark.parametrize(("absent", "refused"), [(404, "/pr/"), (403, "/")])
def test_a_true_refusal_is_never_an_absent_chunk(root, monkeypatch, absent, refused):
    monkeypatch.setenv("CLIMRANK_SPARSE_ZARR", "1")
    with serving(root, absent=absent) as site:
        field = open_field(f"{site.url}/sparse2.zarr")
        site.refusal = lambda path: (403, {}) if refused in path else None
        with pytest.raises(InputError, match="403"):
            field.load()


def test_a_forbidden_file_may_be_an_absent_one(root):
    with serving(root, absent=403) as site, pytest.raises(InputError, match="may not exist"):
        open_field(f"{site.url}/b.nc")


@BOTH_KINDS
def test_a_bucket_is_followed_to_its_region(root, monkeypatch, name):
    url, moved = f"s3://my.bucket/{name}", (301, {"x-amz-bucket-region": "eu-west-2"})
    with serving(root) as site:
        monkeypatch.setenv("CLIMRANK_MIRROR", site.url)
        site.refusal = lambda path: None if "eu-west-2" in addresses.in_its_region(url) else moved
        np.testing.assert_array_equal(open_field(url), FIELD)
    monkeypatch.delenv("CLIMRANK_MIRROR")
    assert addresses.reachable(url) == f"https://s3.eu-west-2.amazonaws.com/my.bucket/{name}"


@pytest.mark.parametrize(
    ("url", "wanted"),
    [
        ("s3://rain/a", "https://rain.s3.af-south-1.amazonaws.com/a"),
        ("https://rain.s3-us-west-2.amazonaws.com/a", "https://rain.s3.af-south-1.amazonaws.com/a"),
        ("https://example.org/s3.amazonaws.com/a", "https://example.org/s3.amazonaws.com/a"),
    ],
)
def test_the_address_in_a_region(url, wanted):
    addresses.note_region(url, "af-south-1")
    assert addresses.in_its_region(url) == wanted


@BOTH_KINDS
def test_another_server_that_names_a_region_is_quoted(root, monkeypatch, name):
    with serving(root) as site:
        monkeypatch.setenv("AWS_ENDPOINT_URL", site.url)
        site.refusal = lambda path: (301, {"x-amz-bucket-region": "eu-west-2"})
        with pytest.raises(InputError, match="eu-west-2.*AWS_ENDPOINT_URL"):
            open_field(f"s3://my.bucket/{name}")
