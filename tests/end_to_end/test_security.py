"""TLS and every kind of login, on a broker of their own."""

import asyncio
import json
import time
from base64 import b64encode, urlsafe_b64encode
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from flexmon.client import connect
from flexmon.host import free_port
from flexmon.local.broker import start_kafka
from tests.support.commands import assert_one_line, file_flags
from tests.support.kafka import Deployment
from tests.support.records import declaration, steady

PASSWORD = "pa55-w0rd-never-shown"
TOKEN_SECONDS = 20
"""A token is used for half of its life, and the other half must do for the slowest login."""
LOGIN = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
PLAIN_LOGIN = (
    f'org.apache.kafka.common.security.plain.PlainLoginModule required user_operator="{PASSWORD}";'
)
TOKEN_LOGIN = (
    "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
    'unsecuredLoginStringClaim_sub="broker";'
)


@pytest.fixture(scope="module")
def secured(jars, tmp_path_factory):
    """One listener wants SCRAM over TLS, another a client certificate; the test reads a third."""
    data, authority = tmp_path_factory.mktemp("secured"), trustme.CA()
    authority.cert_pem.write_to_path(data / "ca.pem")
    for name, identity in [("server", "127.0.0.1"), ("client", "client.invalid")]:
        certificate = authority.issue_cert(identity)
        key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
        pkcs8 = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        (data / f"{name}.pem").write_bytes(pkcs8 + certificate.cert_chain_pems[0].bytes())
    plain, scram, mutual = (f"127.0.0.1:{free_port()}" for _ in range(3))
    protocols = "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL"
    properties = {
        "listeners": f"{{listeners}},SASL_SSL://{scram},SSL://{mutual}",
        "listener.security.protocol.map": f"CONTROLLER:PLAINTEXT,{protocols}",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512,SCRAM-SHA-256,PLAIN,OAUTHBEARER",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": LOGIN,
        "listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config": LOGIN,
        "listener.name.sasl_ssl.plain.sasl.jaas.config": PLAIN_LOGIN,
        "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": TOKEN_LOGIN,
        # The broker then ends a connection when its token expires.
        "listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms": 3_600_000,
        "listener.name.ssl.ssl.client.auth": "required",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": data / "server.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": data / "ca.pem",
    }
    users = [
        f"--add-scram=SCRAM-SHA-{bits}=[name=operator,password={PASSWORD}]" for bits in (256, 512)
    ]
    kafka = start_kafka(jars, data, int(plain.split(":")[1]), properties, users)
    yield data, plain, scram, mutual
    kafka.kill()


async def test_every_command_logs_in_and_no_output_shows_the_password(secured, tmp_path, recently):
    data, plain, scram, mutual = secured
    login = [f"--broker={scram}", f"--tls-ca={data / 'ca.pem'}", "--sasl-username=operator"]
    (tmp_path / "password").write_text(PASSWORD + "\n")
    records = [
        steady(0, 8, start=recently),
        steady(1, 4, start=recently),
        declaration(1, -1, start=recently),
    ]

    with closing(Deployment(plain, tmp_path, partitions=1)) as deployment:
        worker = deployment.ready_worker(*login, FLEXMON_SASL_PASSWORD=PASSWORD)
        from_file = [
            "--sasl-mechanism=SCRAM-SHA-256",
            "--sasl-password-file",
            tmp_path / "password",
        ]
        runs = [deployment.command("publish", *login, *from_file, *file_flags(tmp_path, records))]
        assert [e["verdict"] for e in (await deployment.settled())["validations"].values()] == [
            "reliable"
        ]
        replay = ["replay", "--verify", "--out", tmp_path / "out"]
        runs.append(deployment.command(*replay, *login, FLEXMON_SASL_PASSWORD=PASSWORD))
        plain_login = [*login, "--sasl-mechanism=PLAIN"]
        runs.append(deployment.command(*replay, *plain_login, FLEXMON_SASL_PASSWORD=PASSWORD))
        certificate = [f"--broker={mutual}", login[1], f"--tls-cert={data / 'client.pem'}"]
        runs.append(deployment.command(*replay, *certificate))
        runs.append(deployment.command("worker", "--help", FLEXMON_SASL_PASSWORD=PASSWORD))
        assert worker.stop() == 0

    assert [run.returncode for run in runs] == [0] * 5
    written = [
        path.read_bytes()
        for path in tmp_path.rglob("*")
        if path.is_file() and path.name != "password"
    ]
    assert not any(PASSWORD.encode() in content for content in written)
    assert not any(PASSWORD in run.stdout + run.stderr for run in runs)


def token(seconds):
    """An unsigned JSON Web Token, which Kafka's default validator takes until it expires."""
    parts = {"alg": "none"}, {"sub": "operator", "exp": time.time() + seconds}
    encoded = (urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=") for part in parts)
    return b".".join([*encoded, b""]).decode()


@pytest.fixture
def tokens():
    """An OAuth server whose tokens soon expire."""

    class Grants(BaseHTTPRequestHandler):
        def do_POST(self):
            server.asked.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            identity = b64encode(f"operator:{PASSWORD}".encode()).decode()
            self.send_response(200 if self.headers["Authorization"] == f"Basic {identity}" else 401)
            self.end_headers()
            grant = {"access_token": token(TOKEN_SECONDS), "expires_in": TOKEN_SECONDS}
            self.wfile.write(json.dumps(grant).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Grants) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}/token"
        Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


async def test_a_worker_and_a_client_outlive_their_tokens(secured, tokens, tmp_path, recently):
    data, plain, sasl, _ = secured
    security = {"tls_ca": str(data / "ca.pem"), "sasl_mechanism": "OAUTHBEARER"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in security.items()]
    flags += [
        f"--sasl-token-url={tokens.url}",
        "--sasl-token-scope=kafka",
        "--sasl-username=operator",
    ]
    with closing(Deployment(plain, tmp_path, partitions=1)) as deployment:
        worker = deployment.ready_worker(f"--broker={sasl}", *flags, FLEXMON_SASL_PASSWORD=PASSWORD)
        (file := tmp_path / "token").write_text(token(TOKEN_SECONDS))
        async with connect(
            sasl, prefix=deployment.prefix, sasl_token_file=str(file), **security
        ) as client:
            await client.publish_reading("before", recently, consumption_kwh=1)
            file.write_text(token(600) + "\n")
            await asyncio.sleep(TOKEN_SECONDS + 1)
            await client.publish_reading("after", recently, consumption_kwh=1)
        assert len((await deployment.settled())["energy"]) == 2
        assert worker.stop() == 0
    assert len(tokens.asked) > 1
    assert set(tokens.asked) == {"grant_type=client_credentials&scope=kafka"}
    assert "eyJ" not in worker.log.read_text()


OAUTH = ["--tls-ca={ca}", "--sasl-mechanism=OAUTHBEARER"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--tls-ca={ca}", "--sasl-username=operator"], "the user name or password was refused"),
        (["--tls", "--sasl-username=operator"], "its certificate is not trusted"),
        (["--sasl-username=operator"], "check --tls and --sasl-username"),
        (["--tls-ca=absent.pem", "--sasl-username=operator"], "tls_ca: cannot use absent.pem"),
        (["--tls-ca={ca}"], "sasl_username: missing"),
        (["--tls-ca={ca}", "--sasl-username=operator", "--sasl-mechanism=PLAIN"], "was refused"),
        ([*OAUTH, "--sasl-token-file={expired}"], "the token was refused"),
        ([*OAUTH, "--sasl-token-file=absent"], "sasl_token_file: absent: No such file"),
        ([*OAUTH, "--sasl-token-url={url}", "--sasl-username=operator"], "status 401"),
        ([*OAUTH, "--sasl-token-url=http://login.invalid"], "sasl_token_url: must be https"),
        (OAUTH, "OAUTHBEARER needs one of the two"),
        (["--sasl-token-file={expired}"], "must be OAUTHBEARER"),
    ],
)
def test_a_failed_login_says_why(secured, tokens, command, tmp_path, monkeypatch, flags, words):
    data, _, scram, _ = secured
    monkeypatch.setenv("FLEXMON_SASL_PASSWORD", "wrong-secret")
    (expired := tmp_path / "token").write_text(token(-60))
    flags = [flag.format(ca=data / "ca.pem", expired=expired, url=tokens.url) for flag in flags]
    done = command("replay", "--broker", scram, "--out", tmp_path, *flags)
    assert_one_line(done, words)
    assert "wrong-secret" not in done.stderr
