"""One HTTP request: kept connections, certificates, redirects, and which host may see which credential.

It goes through urllib3. fsspec's client needs aiohttp, and returns a body without the status and the headers that
tell which bytes of which version of the file it holds.
"""

import functools
import os
import re
import ssl
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import quote, unquote, urljoin, urlsplit, urlunsplit

import urllib3
from urllib3.response import BaseHTTPResponse as Response

from ...errors import DataError
from ..guards import redact
from .credentials import StorageOptions, discovered_token
from .remote import Busy, Refused

MOST_CONNECTIONS = 32
_MOST_REDIRECTS = 10
_PASSING_STATUSES = {408, 425, 429, 500, 502, 503, 504}
_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_OURS = {"Accept-Encoding": "identity", "User-Agent": "oamap_magic"}

Origin = tuple[str, str | None, int]
_asked_for_tokens: set[Origin] = set()
_making = threading.Lock()


def origin_of(url: str) -> Origin:
    parts = urlsplit(url)
    return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)


class Client:
    """Sends the requests for the URL that the user named."""

    def __init__(self, url: str, options: StorageOptions, hide: Callable[[str], None]) -> None:
        """`hide` is told of each secret that is found on the way."""
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        self.url = _quoted(urlunsplit((parts.scheme, host, parts.path, parts.query, "")))
        self._origin, self._hide = origin_of(self.url), hide
        self._discovers = options.discovers
        given = dict(options.given)
        self._tls = given.pop("ssl", None), given.pop("cert", None), given.pop("verify", True)
        trusted = given.pop("trusted_hosts", ())
        self._trusted = {host.lower() for host in ([trusted] if isinstance(trusted, str) else trusted)}
        self._headers = _headers_in(given)
        if parts.scheme != "https" and any(map(_is_token, self._headers.items())):
            raise DataError(f"{redact(url)} is not encrypted, and a token is sent over https:// only")
        if login:
            pair = unquote(login if ":" in login else f"{login}:")
            self._headers.setdefault("authorization", _basic(pair))

    @contextmanager
    def get(self, url: str, ranges: str | None, timeout: float) -> Iterator[tuple[Response, str]]:
        """The answer, and the URL that gave it in the end. A status that is an error is raised, but for 416."""
        for _ in range(_MOST_REDIRECTS + 2):
            headers = _OURS | self._credentials(url) | ({"Range": f"bytes={ranges}"} if ranges else {})
            response = self._send(url, headers, timeout)
            try:
                if response.status < 300 or response.status == 416:
                    yield response, url
                    return
                url = self._next(url, response, "authorization" in headers)
            finally:
                _let_go(response)
        raise Refused(f"it redirects more than {_MOST_REDIRECTS} times")

    def _send(self, url: str, headers: dict[str, str], timeout: float) -> Response:
        scheme, host, port = origin_of(url)
        proxy = urllib.request.getproxies().get(scheme)
        proxy = None if not proxy or urllib.request.proxy_bypass(f"{host}:{port}") else proxy
        with _making:
            pools = _pools(_context(*self._tls) if scheme == "https" else None, proxy, os.getpid())
        try:
            return pools.urlopen(
                "GET", url, headers=headers, redirect=False, retries=False, preload_content=False, timeout=timeout
            )
        except urllib3.exceptions.SSLError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise Refused(f"{error}. For the grid's authorities, set X509_CERT_DIR") from None
            if "CERTIFICATE" in str(error) or "UNKNOWN_CA" in str(error):
                raise Refused(f"{error}. The server wants a valid certificate of yours: set X509_USER_PROXY") from None
            raise

    def _may_know(self, url: str) -> bool:
        origin = origin_of(url)
        return origin == self._origin or (origin[0] == "https" and origin[1] in self._trusted)

    def _credentials(self, url: str) -> dict[str, str]:
        if not self._may_know(url):
            return {}
        asked = self._discovers and "authorization" not in self._headers and origin_of(url) in _asked_for_tokens
        if asked and (token := discovered_token()):
            self._hide(token)
            return self._headers | {"authorization": f"Bearer {token}"}
        return self._headers

    def _next(self, url: str, response: Response, authorized: bool) -> str:
        """The URL to ask next, after an answer that is not the file."""
        status, origin = response.status, origin_of(url)
        reason = f"HTTP {status} {response.reason}"
        if location := response.get_redirect_location():
            following = _quoted(urljoin(url, location))
            if urlsplit(following).scheme not in ("http", "https"):
                raise Refused("it redirects to something other than HTTP")
            return following
        if status in _PASSING_STATUSES:
            raise Busy(reason, _seconds_until(response.headers.get("Retry-After", "").strip()))
        if status not in (401, 403) or authorized:
            raise Refused(reason + ". The credentials were not accepted" * (status in (401, 403)))
        if not self._may_know(url):
            raise Refused(
                f"{reason} from {origin[1]}, to which it redirects. Credentials follow a redirect only over https:// "
                f"and if allowed, as by storage_options={{'trusted_hosts': [{origin[1]!r}]}}"
            )
        if "bearer" not in response.headers.get("WWW-Authenticate", "").lower():
            raise Refused(f"{reason}. For a certificate set X509_USER_PROXY; for headers, give storage_options")
        if origin[0] != "https":
            raise Refused(f"{reason}. It asks for a token, which is sent over https:// only")
        if not self._discovers:
            raise Refused(
                f"{reason}. It asks for a token, but only a file named this server: give the URL to open yourself"
            )
        if not discovered_token():
            raise Refused(f"{reason}. It asks for a token: set BEARER_TOKEN or BEARER_TOKEN_FILE")
        _asked_for_tokens.add(origin)
        return url


def _quoted(url: str) -> str:
    return quote(url, safe="%/:?&=@+,;$!*'()[]~")


def _basic(pair: str) -> str:
    return urllib3.make_headers(basic_auth=pair.encode().decode("latin-1"))["authorization"]


def _headers_in(given: dict[str, Any]) -> dict[str, str]:
    """fsspec has them under `headers`, maybe within `client_kwargs`; for pandas, the options are the headers."""
    client = dict(given.pop("client_kwargs", None) or {})
    headers = {**client.pop("headers", {}), **(given.pop("headers", None) or {}), **given}
    for name, value in (headers | dict.fromkeys(client)).items():
        if not (isinstance(value, str) and value.isascii() and value.isprintable() and _HEADER_NAME.fullmatch(name)):
            raise DataError(
                f"storage_options has {name!r}, which is not a header with one line of ASCII text. For HTTP it "
                "takes headers, 'headers', 'cert', 'verify', 'ssl' and 'trusted_hosts'"
            )
    return {name.lower(): value for name, value in headers.items()}


def _is_token(header: tuple[str, str]) -> bool:
    name, value = header
    return "token" in name or (name == "authorization" and not value.lower().startswith("basic "))


def _seconds_until(retry_after: str) -> float:
    try:
        return (
            float(retry_after)
            if retry_after.isdecimal()
            else parsedate_to_datetime(retry_after).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0


def _let_go(response: Response) -> None:
    """A connection is used again only once its answer has been read to the end."""
    remaining = response.length_remaining
    if remaining is not None and remaining < 1 << 12 and (response.status >= 300 or not remaining):
        response.drain_conn()
    elif not response.closed:
        response.close()
    response.release_conn()


@functools.lru_cache(maxsize=8)
def _pools(context: ssl.SSLContext | None, proxy: str | None, process: int) -> urllib3.PoolManager:
    """A forked process must not share its parent's sockets."""
    options: dict[str, Any] = {"num_pools": 16, "maxsize": 2 * MOST_CONNECTIONS}
    if context is not None:
        options |= {"ssl_context": context, "cert_reqs": context.verify_mode}
    if proxy is None:
        return urllib3.PoolManager(**options)
    address = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
    login = {"proxy-authorization": _basic(unquote(address.auth))} if address.auth else None
    return urllib3.ProxyManager(address._replace(auth=None).url, proxy_headers=login, **options)


def _context(given: object, cert: Any, verify: Any) -> ssl.SSLContext:
    if isinstance(given, ssl.SSLContext):
        return given
    cert = cert or os.environ.get("X509_USER_PROXY") or ()
    files = tuple(os.path.expanduser(path) for path in ([cert] if isinstance(cert, str | os.PathLike) else cert))
    verify = False if given is False else verify
    authorities = os.environ.get("X509_CERT_DIR") if isinstance(verify, bool) else os.path.expanduser(verify)
    # A renewed proxy is loaded again.
    state = [os.stat(path).st_mtime_ns if os.path.exists(path) else None for path in files]
    return _loaded(files, authorities, bool(verify), (*state, *map(os.environ.get, ("SSL_CERT_FILE", "SSL_CERT_DIR"))))


@functools.lru_cache(maxsize=8)
def _loaded(files: tuple[str, ...], authorities: str | None, verify: bool, state: object) -> ssl.SSLContext:
    """Loading the trusted certificates takes tens of milliseconds."""
    context = ssl.create_default_context()
    context.post_handshake_auth = True
    if not verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    what = f"the trusted certificates (X509_CERT_DIR or 'verify') in {authorities}"
    try:
        if authorities:
            context.load_verify_locations(**{"capath" if os.path.isdir(authorities) else "cafile": authorities})
        if files:
            what = (
                f"your certificate (X509_USER_PROXY or 'cert') and its key, which must have no password, in {files[0]}"
            )
            context.load_cert_chain(files[0], files[-1], password="")
    except OSError as error:
        raise DataError(f"{what} cannot be loaded: {error.strerror or error}") from None
    return context
