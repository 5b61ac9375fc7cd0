"""Variables in a URL, and certificates."""

import base64
import datetime as dt
import ipaddress
import ssl

import pandas as pd
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from pvarflow._errors import SourceError, TransientError
from pvarflow.sources import ReadOptions
from pvarflow.sources.live.feed import Feed, FeedOptions
from pvarflow.sources.live.fetch import fetch
from tests.pipeline.providers import KEY, Provider
from tests.pipeline.test_live import private_cache  # noqa: F401

AWKWARD = "a+b/c=&d#e?f g%@:é"


def fetched(**keys):
    feed = Feed(FeedOptions(backoff=0, **keys), ReadOptions(), pd.Series(dtype=float), dt.date.today())
    return fetch(feed).rows["value"].tolist()


def test_a_token_and_a_password_arrive_as_they_are(provider, monkeypatch):
    monkeypatch.setenv("TOKEN", AWKWARD)
    provider.token = AWKWARD
    url = provider.url.replace("//", "//me:${TOKEN}@") + "/files/x.csv?token=${TOKEN}&format=csv"
    assert fetched(url=url) == provider.values.tolist()
    assert provider.requests[0][1] == {"token": AWKWARD, "format": "csv"}
    assert base64.b64decode(provider.last_request.headers["Authorization"].split()[1]).decode() == f"me:{AWKWARD}"


@pytest.mark.parametrize(
    ("template", "value", "path"),
    [
        ("HOST/files/${PART}/x.csv?token=k", "a#b?c d", "/files/a%23b%3Fc%20d/x.csv?token=k"),
        ("HOST/files/x.csv?token=k&more=${PART}", "a%2Bb", "/files/x.csv?token=k&more=a%2Bb"),  # escaped already
        ("${PART}/files/x.csv?token=k", "HOST", "/files/x.csv?token=k"),
        ("${PART}", "HOST/files/x.csv?token=k", "/files/x.csv?token=k"),
        ("HOST/${PART}?token=k", "files/2021/x.csv", "/files/2021/x.csv?token=k"),
        ("HOST/${PART}", "files/x.csv?token=k&a=b", "/files/x.csv?token=k&a=b"),
        ("HOST/${PART}&a=b", "files/x.csv?token=k", "/files/x.csv?token=k&a=b"),
        ("HOST/files/x.csv?${PART}", "token=k&a=b+c", "/files/x.csv?token=k&a=b+c"),
    ],
)
def test_a_variable_can_hold_any_part_of_an_address(provider, monkeypatch, template, value, path):
    host, provider.token = provider.url.removeprefix("http://"), "k"
    monkeypatch.setenv("PART", value.replace("HOST", host))
    fetched(url="http://" + template.replace("HOST", host))
    assert provider.last_request.path == path


@pytest.fixture
def self_signed(provider, tmp_path):
    """A server, and the file of its certificate."""
    key, now = ec.generate_private_key(ec.SECP256R1()), dt.datetime.now(dt.UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "test")])
    hosts = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    day, pem = dt.timedelta(days=1), serialization.Encoding.PEM
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    certificate, private = tmp_path / "certificate.pem", tmp_path / "key.pem"
    certificate.write_bytes(builder.add_extension(hosts, False).sign(key, hashes.SHA256()).public_bytes(pem))
    private.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, private)
    with Provider(tls) as server:
        server.values = provider.values[:5]
        yield server, certificate


@pytest.mark.parametrize("source", ["url", "fred", "openaq", "yahoo"])
def test_an_untrusted_certificate_is_not_retried_and_its_remedy_works(self_signed, monkeypatch, source):
    server, certificate = self_signed
    names = {"url": f"{server.url}/files/x.csv?token={KEY}", "fred": "A", "openaq": 1, "yahoo": "A"}
    keys = {source: names[source], "api_url": server.url, "retries": 9}
    variable = "REQUESTS_CA_BUNDLE" if source == "yahoo" else "SSL_CERT_FILE"
    with pytest.raises(SourceError, match=f"certificate that is not trusted.*{variable}") as raised:
        fetched(**keys)
    assert not isinstance(raised.value, TransientError)  # which Prefect would retry
    assert KEY not in str(raised.value)
    assert server.connections <= (3 if source == "yahoo" else 1)  # yfinance first tries its two cookies
    monkeypatch.setenv(variable, str(certificate))
    assert fetched(**keys) == pytest.approx(server.values.tolist())


def test_a_file_of_authorities_that_is_not_there_is_named_as_the_cause(provider, monkeypatch, tmp_path):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "absent.pem"))
    with pytest.raises(SourceError, match="SSL_CERT_FILE"):
        fetched(fred="A", api_url=provider.url)
