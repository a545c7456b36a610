"""TLS, tokens, owners and secrets."""

import selectors
import socket
import socketserver
import ssl
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest
import trustme

from fairload.model import InputError
from fairload.service.access import Access
from fairload.service.errors import NotFoundError, UnauthenticatedError, UnavailableError
from fairload.service.logs import without_password
from fairload.service.settings import ServiceSettings
from fairload.store.fitness import wait_for_redis
from fairload.v1 import service_pb2 as pb
from tests.service.helpers import METHODS, call_with_empty_request, refusal
from tests.service.redises import OutsideRedis
from tests.services import Service, quick_job, run_fairload, until

TOKENS = {"north": "north-0123456789abcdef", "south": "south-0123456789abcdef"}
PASSWORD, WRITTEN_PASSWORD = "pa$$/word@0123", "pa%24%24%2Fword%400123"


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder, authority, stranger = tmp_path_factory.mktemp("pem"), trustme.CA(), trustme.CA()
    blobs = {"ca": authority.cert_pem, "other_ca": stranger.cert_pem}
    for name in ("server", "north", "south", "stranger"):
        issuer = stranger if name == "stranger" else authority
        issued = issuer.issue_cert("127.0.0.1", common_name=f"{name}: team")
        blobs[name] = issued.private_key_and_cert_chain_pem
    for name, blob in blobs.items():
        blob.write_to_path(folder / name)
    return SimpleNamespace(**{name: folder / name for name in blobs})


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    tokens = folder / "tokens"
    lines = ["# teams", *(f"{owner}:{token}" for owner, token in TOKENS.items())]
    tokens.write_text("".join(f"{line}\r\n" for line in lines))
    with Service(folder, "--tokens-file", tokens, workers=0, log_level="debug") as service:
        yield service


def test_every_call_needs_a_token(guarded):
    stub = guarded.stub()
    for method in METHODS:
        assert refusal(call_with_empty_request, stub, method)[0] == "UNAUTHENTICATED", method.name


def test_an_owner_sees_only_their_own_jobs_batches_and_data_sets(guarded):
    north, south = (guarded.client(token=token) for token in TOKENS.values())
    job, batch_id = north.submit(quick_job(), "same"), north.submit_batch([quick_job()])
    for call in (
        south.get,
        south.stop,
        south.cancel,
        south.delete,
        south.best_so_far,
        south.problem,
        lambda one: list(south.watch(one)),
    ):
        with pytest.raises(NotFoundError):
            call(job.id)
    for call in (
        south.stop_batch,
        south.cancel_batch,
        south.batch_results,
        south.get_batch,
        south.delete_batch,
    ):
        with pytest.raises(NotFoundError):
            call(batch_id)
    for call in (
        south.delete_dataset,
        lambda one: south.submit(quick_job(dataset_id=one)),
        lambda one: south.evaluate(quick_job().problem, [0] * 8, one),
    ):
        with pytest.raises(NotFoundError):
            call(job.dataset_id)
    download = pb.DownloadDatasetRequest(dataset_id=job.dataset_id)
    other = [("authorization", f"Bearer {TOKENS['south']}")]
    refused = refusal(lambda: list(guarded.stub().DownloadDataset(download, metadata=other)))
    assert refused[0] == "NOT_FOUND"
    assert list(south.jobs()) == list(south.jobs(batch_id=batch_id)) == []
    assert list(south.batches()) == list(south.datasets()) == []
    own = south.submit(quick_job(), "same")
    assert own.id != job.id
    assert own.dataset_id != job.dataset_id
    assert north.get(job.id).state == "queued"


def test_no_token_reaches_a_log_or_an_error(guarded, tmp_path):
    wrong = TOKENS["north"] + "x"
    with pytest.raises(UnauthenticatedError) as caught:
        guarded.client(token=wrong).submit(quick_job())
    (tmp_path / "token").write_text(TOKENS["north"] + "\n")
    runs = [
        guarded.run("jobs", "--token-file", tmp_path / "token"),
        guarded.run("jobs", token=f"{wrong} é"),
    ]
    runs.append(run_fairload("serve", "--data-dir", tmp_path, "--port", 0, tokens=wrong))
    assert [run.returncode for run in runs] == [0, 2, 2]
    said = [str(caught.value), guarded.serve.log, *(run.stderr for run in runs)]
    assert TOKENS["north"] not in "".join(said)


def test_tls_with_tokens_serves_clients_that_trust_the_authority(start, pem):
    service = start(
        workers=0, tls_cert=pem.server, tls_key=pem.server, tokens=f"north:{TOKENS['north']}"
    )
    assert service.client(ca=pem.ca, token=TOKENS["north"]).submit(quick_job()).state == "queued"
    for trust in ({"ca": pem.other_ca}, {}):
        with pytest.raises(UnavailableError, match="TLS"):
            service.client(**trust, token=TOKENS["north"], patience=0).submit(quick_job())


def test_mutual_tls_admits_only_its_authoritys_certificates_and_tells_their_owners_apart(
    start, pem
):
    service = start(
        "--tls-cert", pem.server, "--tls-key", pem.server, "--tls-client-ca", pem.ca, workers=0
    )
    job = service.client(ca=pem.ca, cert=pem.north, key=pem.north).submit(quick_job())
    listed = service.run("jobs", "--ca", pem.ca, "--cert", pem.north, "--key", pem.north)
    assert job.id in listed.stdout
    assert list(service.client(ca=pem.ca, cert=pem.south, key=pem.south).jobs()) == []
    for identity in ({}, {"cert": pem.stranger, "key": pem.stranger}):
        with pytest.raises(UnavailableError):
            service.client(ca=pem.ca, **identity, patience=0).get(job.id)


def test_listening_beyond_loopback_needs_authentication_or_an_explicit_flag(pem):
    for settings in ({}, {"tls_cert": pem.server, "tls_key": pem.server}):
        with pytest.raises(InputError, match="--allow-unauthenticated"):
            Access(ServiceSettings(host="0.0.0.0", **settings))
    assert not Access(ServiceSettings(host="0.0.0.0", allow_unauthenticated=True)).required
    assert Access(ServiceSettings(host="0.0.0.0", tokens=f"north:{TOKENS['north']}")).required


@pytest.mark.parametrize(
    "tokens", ["north:short", " ", f"north:{TOKENS['north']},south:{TOKENS['north']}"]
)
def test_unusable_tokens_are_refused_rather_than_leaving_the_server_open(tokens):
    with pytest.raises(InputError):
        Access(ServiceSettings(tokens=tokens))


@pytest.mark.parametrize(
    "url", ["redis://:{}@h/0", "rediss://user:{}@h", "unix:///s?db=1&password={}&x=1"]
)
def test_a_password_is_hidden_in_either_spelling(url):
    hidden = without_password(f"{PASSWORD} {WRITTEN_PASSWORD}", url.format(WRITTEN_PASSWORD))
    assert hidden == "*** ***"


@contextmanager
def tls_front(port, certificate):
    """TLS before a port on loopback, since not every Valkey is built with it."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)

    def relay(plain, *_):
        with (
            suppress(OSError),
            context.wrap_socket(plain, server_side=True) as outer,
            socket.create_connection(("127.0.0.1", port)) as inner,
            selectors.DefaultSelector() as selector,
        ):
            selector.register(outer, selectors.EVENT_READ, inner)
            selector.register(inner, selectors.EVENT_READ, outer)
            while data := (ready := selector.select()[0][0]).fileobj.recv(1 << 16):
                ready.data.sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), relay) as front:
        front.daemon_threads = True
        threading.Thread(target=front.serve_forever, daemon=True).start()
        yield front.server_address[1]
        front.shutdown()


def test_an_outside_redis_works_over_tls_and_its_password_reaches_no_message(start, pem):
    with (
        OutsideRedis("valkey", f"requirepass {PASSWORD}") as valkey,
        tls_front(valkey.port, pem.server) as secure,
    ):
        url = f"rediss://:{WRITTEN_PASSWORD}@127.0.0.1:{secure}/3?ssl_ca_certs={pem.ca}"
        service = start("--redis-url", url, log_level="debug")
        wrong_password, unreadable = url.replace("0123", "0123x"), url[1:]
        refused = [service.add_worker(redis_url=bad) for bad in (wrong_password, unreadable)]
        client = service.client()
        assert client.wait(client.submit(quick_job()).id).state == "succeeded"
        assert [worker.process.wait(120) for worker in refused] == [1, 2]
        untrusting = ServiceSettings(redis_url=url.replace(str(pem.ca), str(pem.other_ca)))
        with pytest.raises(UnavailableError, match="CERTIFICATE_VERIFY_FAILED") as caught:
            wait_for_redis(untrusting, patience=0)
        valkey.command.kill()
        until(lambda: "out of service" in service.serve.log)
    said = "".join(command.log + command.output for command in [service.serve, *refused])
    said += str(caught.value)
    assert PASSWORD not in said
    assert WRITTEN_PASSWORD not in said
