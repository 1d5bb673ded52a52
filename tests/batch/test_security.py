"""Credentials, and the warning of a scheduler that has none."""

import json
import socket
import subprocess
from pathlib import Path
from unittest.mock import MagicMock

import dask
import pytest
from distributed import Client, Security

import pyaod
from pyaod._batch import cluster
from pyaod._batch.access import check_access, is_exposed
from pyaod.cli import main
from tests.batch.clusters import address_in, dask_process, flags, make_certificate, security

pytestmark = pytest.mark.filterwarnings("ignore:.*has no workers yet")
QUICK = {"method": "map", "components": (2, 6)}


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A folder with two unrelated certificates, `job` and `other`, and some unusable files."""
    folder = tmp_path_factory.mktemp("keys")
    cert, key = make_certificate(folder, "job")
    make_certificate(folder, "other")
    (folder / "both.pem").write_text(Path(cert).read_text() + Path(key).read_text())
    (folder / "notes.txt").write_text("no certificate")
    lock = [
        "openssl",
        "pkey",
        "-in",
        key,
        "-aes128",
        "-passout",
        "pass:secret",
        "-out",
        folder / "locked.key",
    ]
    subprocess.run(lock, check=True)
    return folder


@pytest.fixture(scope="module")
def job(keys):
    return str(keys / "job.pem"), str(keys / "job.key")


@pytest.fixture(scope="module")
def tls_file(tmp_path_factory, job):
    """The file of a scheduler with TLS, which has one worker."""
    file = tmp_path_factory.mktemp("tls") / "scheduler.json"
    arguments = [*flags(*job), "--protocol", "tls"]
    with dask_process("scheduler", file, *arguments), dask_process("worker", file, *arguments):
        yield file


@pytest.fixture
def refusal(keys, tmp_path, monkeypatch, capsys):
    """Run the command among the keys, and return its one line of error."""
    monkeypatch.chdir(keys)

    def run(scheduler, authority=None, cert=None, key=None):
        given = {"scheduler": scheduler, "tls-ca-file": authority, "tls-cert": cert, "tls-key": key}
        options = [f"--{name}={value}" for name, value in given.items() if value is not None]
        assert main(["batch", "scene.nc", "-o", str(tmp_path / "out"), *options]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return run


@pytest.fixture
def no_connection(monkeypatch):
    def refuse(*arguments):
        raise AssertionError("the network was touched")

    monkeypatch.setattr(cluster, "_connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket, "gethostbyname", refuse)


def configuration(cert, key):
    names = {"ca-file": cert, "client.cert": cert, "client.key": key}
    return {f"distributed.comm.tls.{name}": value for name, value in names.items()}


def test_credentials_come_in_any_form_and_leave_no_trace(tls_file, keys, job, scenes, tmp_path):
    scene, out, address = scenes / "scene0.nc", tmp_path / "out", address_in(tls_file)

    def run(scheduler, **more):
        return pyaod.batch(scene, out, scheduler=scheduler, **QUICK, **more).scenes[0].status

    command = ["batch", str(scene), "-o", str(out), "--method", "map", "--components", "2,6"]
    assert address.startswith("tls://127.0.0.1:")
    assert main([*command, "--scheduler", str(tls_file), *flags(*job)]) == 0
    written = (out / "report.json").read_text() + str(pyaod.open_result(out / "scene0.aod.nc").attrs)
    assert '"done": 1' in written and str(keys) not in written and "-----" not in written

    # A result is skipped only if its fingerprint is the same.
    assert run(address, security=security(*job)) == "skipped"
    assert run(address, security=security(*(Path(path).read_text() for path in job))) == "skipped"
    assert run(address, security=security(str(keys / "both.pem"), None)) == "skipped"
    with dask.config.set(configuration(*job)):
        assert run(tls_file) == "skipped"
    with Client(address, security=security(*job), set_as_default=False) as client:
        assert run(client) == "skipped"


@pytest.mark.parametrize(
    ("scheme", "files", "cause"),
    [
        ("tcp", (), "closed the connection; if it uses TLS"),
        ("tls", ("job.pem", "other.pem", "other.key"), "the scheduler refused TLS"),
        ("tls", ("other.pem", "job.pem", "job.key"), "the scheduler's certificate fails the check"),
    ],
)
def test_a_scheduler_with_tls_admits_only_its_own(tls_file, refusal, scheme, files, cause):
    assert cause in refusal(address_in(tls_file).replace("tls", scheme), *files)


def test_tls_does_not_fall_back_on_a_plain_scheduler(client, refusal):
    address = client.scheduler.address.replace("tcp", "tls")
    # Which side speaks first is a race.
    for _ in range(5):
        assert "does not speak TLS" in refusal(address, "job.pem", "job.pem", "job.key")


def test_a_port_that_says_nothing_is_given_up(refusal):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        with dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
            assert "no Dask scheduler answers there" in refusal(address)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ((), "needs TLS credentials; give the authority's certificate"),
        ((None, "job.pem", "job.key"), "give the authority's certificate (--tls-ca-file"),
        (("job.pem", None, "job.key"), "give the client's certificate (--tls-cert"),
        (("job.pem", "", "job.key"), "give the client's certificate (--tls-cert"),
        (("job.pem", "job.pem"), "holds no private key in PEM form; give the key (--tls-key"),
        (("absent.pem", "job.pem", "job.key"), "the TLS authority absent.pem: no such file"),
        (("job.pem", "job.pem", "absent.key"), "the TLS key absent.key: no such file"),
        (("job.pem", ".", "job.key"), "the TLS certificate .: is a folder"),
        (("notes.txt", "job.pem", "job.key"), "the TLS authority notes.txt: holds no certificate"),
        (("job.pem", "job.key", "job.pem"), "the TLS certificate job.key: holds no certificate"),
        (("job.pem", "job.pem", "notes.txt"), "the TLS key notes.txt: holds no private key"),
        (("job.pem", "job.pem", "other.key"), "other.key: does not belong to the client's certificate"),
        (("job.pem", "job.pem", "locked.key"), "locked.key: is locked by a passphrase"),
    ],
)
def test_unusable_credentials_are_named_before_any_work(no_connection, refusal, tmp_path, files, cause):
    assert cause in refusal("tls://127.0.0.1:1", *files)
    assert not (tmp_path / "out").exists()


def test_a_key_that_may_not_be_read(no_connection, refusal, monkeypatch):
    # No mode would keep root out.
    def guarded(path, mode):
        if path == "job.key":
            raise PermissionError(13, "Permission denied")
        return open(path, mode)

    monkeypatch.setattr("pyaod._files.open", guarded, raising=False)
    error = refusal("tls://127.0.0.1:1", "job.pem", "job.pem", "job.key")
    assert "the TLS key job.key: cannot be read (Permission denied)" in error


def test_a_key_given_as_text_is_not_repeated_in_an_error(keys):
    cert, key = (keys / "job.pem").read_text(), (keys / "other.key").read_text()
    with pytest.raises(pyaod.InputError, match=r"^the TLS key: does not belong to the client's certificate$"):
        check_access("tls://127.0.0.1:1", security(cert, key))


def test_credentials_are_never_dropped_silently(no_connection, refusal, job, tmp_path):
    plain, file = "tcp://127.0.0.1:1", tmp_path / "scheduler.json"
    file.write_text(json.dumps({"address": plain}))
    for scheduler in (plain, "127.0.0.1:1", file):
        assert "is not a tls:// address" in refusal(scheduler, "job.pem", "job.pem", "job.key")
    assert "credentials need a scheduler" in refusal(None, "job.pem", "job.pem", "job.key")
    for scheduler, given, cause in [
        (plain, Security(require_encryption=False, tls_client_cert=job[0]), "not a tls:// address"),
        (MagicMock(Client), security(*job), "brings its own credentials"),
        (plain, True, "must be a distributed.Security"),
        ("tls://127.0.0.1:1", security(*map(Path, job)), "takes its path as a str"),
    ]:
        with pytest.raises(pyaod.InputError, match=cause):
            pyaod.batch("scene.nc", tmp_path, scheduler=scheduler, security=given)
    with dask.config.set(configuration(*job)), pytest.warns(UserWarning, match="are not used"):
        check_access(plain, None)
    with dask.config.set({"distributed.comm.require-encryption": True}):
        assert "configuration requires encryption" in refusal(plain)


def load_security(request):
    return Security(extra_conn_args=request, require_encryption=False)


def test_dasks_security_loader_is_asked():
    with dask.config.set({"distributed.client.security-loader": f"{__name__}.load_security"}):
        access = check_access("tcp://127.0.0.1:1", None)
    assert access.security.extra_conn_args == {"address": "tcp://127.0.0.1:1"}


@pytest.mark.parametrize(("text", "cause"), [("{", "not valid JSON"), ("[]", "holds no address")])
def test_a_broken_scheduler_file(no_connection, refusal, tmp_path, text, cause):
    (tmp_path / "scheduler.json").write_text(text)
    assert cause in refusal(tmp_path / "scheduler.json")


def test_exposure_is_decided_from_the_text(no_connection):
    safe = ["tcp://127.0.0.1:1", "127.8.0.1:1", "tcp://LocalHost:1", "tcp://[::1]:1", "[::ffff:127.0.0.1]:1"]
    safe += ["tls://192.0.2.1:1", "wss://node.invalid:1", "inproc://192.0.2.1/7/1"]
    exposed = ["tcp://192.0.2.1:1", "node.invalid:1", "ws://node.invalid", "tcp://0.0.0.0:1", "tcp://:1"]
    exposed += ["tcp://[::]:1", "tcp://127.0.0.1.invalid:1", "tcp://localhost.invalid:1", "tcp://::1"]
    assert list(filter(is_exposed, safe + exposed)) == exposed


@pytest.mark.parametrize("form", ["address", "file", "client"])
@pytest.mark.parametrize(
    ("given", "its_own", "n_warnings"),
    [("192.0.2.1", "192.0.2.1", 1), ("127.0.0.1", "192.0.2.1", 1), ("localhost", "127.0.0.1", 0)],
)
def test_a_plain_scheduler_on_the_network_is_warned_of(
    no_connection, monkeypatch, recwarn, tmp_path, form, given, its_own, n_warnings
):
    address, file = f"tcp://{given}:1", tmp_path / "scheduler.json"
    file.write_text(json.dumps({"address": address}))
    mock = MagicMock(Client, status="running", scheduler=MagicMock(address=address))
    mock.scheduler_comm = MagicMock(closed=lambda: False)
    mock.scheduler_info.return_value = {"address": f"tcp://{its_own}:1"}
    monkeypatch.setattr(cluster, "_connect", lambda access: mock)
    monkeypatch.setattr(cluster, "run_jobs", lambda *arguments: (outcome for outcome in ()))
    pyaod.batch("scene.nc", tmp_path, scheduler={"address": address, "file": file, "client": mock}[form])
    heard = [str(warning.message) for warning in recwarn if "can run code as you" in str(warning.message)]
    assert len(heard) == n_warnings and all("tcp://192.0.2.1:1" in text for text in heard)
