"""Where a scheduler is and which credentials reach it, checked without touching the network."""

import ipaddress
import os
import ssl
import warnings
from dataclasses import dataclass
from pathlib import Path

import dask
from distributed import Client, Security
from distributed.comm import parse_address, parse_host_port
from distributed.utils import import_term

from pyaod._files import PathLike, identify
from pyaod.errors import InputError
from pyaod.io._documents import read_json

_PLAIN_SCHEMES = ("tcp", "ws", "ucx", "ucxx")
_TLS_SCHEMES = ("tls", "wss")


@dataclass(frozen=True)
class Access:
    address: str
    security: Security

    @property
    def uses_tls(self) -> bool:
        return parse_address(self.address)[0] in _TLS_SCHEMES


def check_access(scheduler: PathLike | Client | None, security: Security | None) -> Access | Client | None:
    """Pair an address or scheduler file with its credentials. A client, or None, is passed on."""
    if not isinstance(security, Security | None):
        raise InputError(f"security must be a distributed.Security, not a {type(security).__name__}")
    if scheduler is None:
        if security is not None:
            raise InputError("TLS credentials need a scheduler; the local cluster does not take them")
        return None
    if isinstance(scheduler, Client):
        if security is not None:
            raise InputError("a Client brings its own credentials; give security to the Client instead")
        if scheduler.status != "running":
            raise InputError(f"the Client is not connected to a scheduler (it is {scheduler.status})")
        return scheduler

    address = _read_address(scheduler)
    access = Access(address, security or _configured_security(address))
    if access.uses_tls:
        _check_credentials(access)
    elif parse_address(address)[0] in _PLAIN_SCHEMES:
        _check_plain(access, is_configured=security is None)
    return access


def is_exposed(address: str) -> bool:
    """Whether an address has no TLS and is not loopback. Of names, only localhost counts as loopback."""
    scheme, place = parse_address(address)
    if scheme not in _PLAIN_SCHEMES:
        return False
    try:
        host = parse_host_port(place, 0)[0]
        if host.lower() == "localhost":
            return False
        number = ipaddress.ip_address(host)
    except ValueError:
        return True
    return not (getattr(number, "ipv4_mapped", None) or number).is_loopback


def warn_if_exposed(*addresses: str) -> None:
    """Warn once, of the first that is."""
    if exposed := next(filter(is_exposed, addresses), None):
        warnings.warn(
            f"the scheduler at {exposed} has no TLS and is not on loopback: anyone who reaches it can run "
            "code as you. Start it with TLS, as the manual's page on batches shows",
            stacklevel=2,
        )


def _read_address(scheduler: PathLike) -> str:
    name = os.fspath(scheduler)
    if not name.endswith(".json"):
        return name
    identify(name)
    content = read_json(name)
    address = content.get("address") if isinstance(content, dict) else None
    if not isinstance(address, str):
        raise InputError(f"{name}: is not a Dask scheduler file (it holds no address)")
    return address


def _configured_security(address: str) -> Security:
    """What a Client would use if it were given none."""
    loader = dask.config.get("distributed.client.security-loader", None)
    return (loader and import_term(loader)({"address": address})) or Security()


def _credentials(security: Security) -> tuple[object, object, object]:
    files = security.get_tls_config_for_role("client")
    return files["ca_file"], files["cert"], files["key"]


def _check_plain(access: Access, is_configured: bool) -> None:
    address, security = access.address, access.security
    has_credentials = any(_credentials(security))
    if security.require_encryption or (has_credentials and not is_configured):
        demand = "Dask's configuration requires encryption" if is_configured else "TLS was asked for"
        raise InputError(f"{address}: is not a tls:// address, but {demand}")
    # A configuration serves all of a user's clusters, and this one allows some of them to be plain.
    if has_credentials:
        warnings.warn(
            f"{address} is not a tls:// address, so the credentials in Dask's configuration are not used",
            stacklevel=2,
        )


def _check_credentials(access: Access) -> None:
    security = access.security
    authority, certificate, key = _credentials(security)
    missing = [
        name
        for name, value in (
            ("the authority's certificate (--tls-ca-file, or tls_ca_file of Security)", authority),
            ("the client's certificate (--tls-cert, or tls_client_cert of Security)", certificate),
        )
        if not value
    ]
    if missing:
        raise InputError(f"{access.address}: needs TLS credentials; give {' and '.join(missing)}")

    for source, role in ((authority, "the TLS authority"), (certificate, "the TLS certificate")):
        name, text = _read_pem(source, role)
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=text)
        except (ssl.SSLError, ValueError):
            raise InputError(f"{name}: holds no certificate in PEM form") from None
    # The key may follow the certificate in one file.
    name, text = (
        _read_pem(certificate, "the TLS certificate") if key is None else _read_pem(key, "the TLS key")
    )
    if "PRIVATE KEY-----" not in text:
        advice = "; give the key (--tls-key, or tls_client_key of Security)" if key is None else ""
        raise InputError(f"{name}: holds no private key in PEM form{advice}")
    # OpenSSL would wait for the passphrase to be typed.
    if "BEGIN ENCRYPTED" in text or "4,ENCRYPTED" in text:
        raise InputError(f"{name}: is locked by a passphrase, which Dask cannot be given")
    try:
        security.get_connection_args("client")
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InputError(f"{name}: does not belong to the client's certificate") from None
        raise InputError(f"{name}: cannot be used with the client's certificate ({error})") from None


def _read_pem(source: object, role: str) -> tuple[str, str]:
    """A name for messages, and the text. Dask takes a string of several lines for the text itself."""
    if not isinstance(source, str):
        raise InputError(f"{role}: Dask takes its path as a str, not a {type(source).__name__}")
    if "\n" in source:
        return role, source
    try:
        identify(source)
    except InputError as error:
        raise InputError(f"{role} {error}") from None
    return f"{role} {source}", Path(source).read_text("ascii", errors="ignore")
