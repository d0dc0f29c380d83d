"""Tokens, roles and the console's cookie."""

import sqlite3
from contextlib import closing
from threading import Timer

import pytest

from flexmon.server.access import tokens
from flexmon.server.database import Database
from tests.support.commands import assert_one_line


@pytest.fixture
def token(command, served):
    place = ["--data", served.directory, *(["--database", served.url] if served.url else [])]
    return lambda *words: command("token", *words, *place)


async def test_a_token_is_printed_alone_listed_by_its_id_and_revoked(served, token):
    added = token("add", "--role", "auditor", "--name", "[red]audit")
    (secret,) = added.stdout.split()
    client = served.client_with(secret)
    assert (await client.get("/")).status_code == 200
    listed = token("list").stdout
    assert secret not in listed
    (line,) = (line for line in listed.splitlines() if "[red]audit" in line)
    assert_one_line(token("revoke", "12345678"), "has that id")
    assert token("revoke", line.split()[0]).returncode == 0
    assert (await client.get("/")).status_code == 401
    assert (await served.client.get("/")).status_code == 200
    assert len(token("list").stdout.splitlines()[-1].split()) == len(line.split()) + 1


async def test_a_token_in_the_data_directory_also_opens_a_shared_database(served, command):
    added = command("token", "add", "--data", served.directory, "--role", "operator")
    assert (await served.client_with(added.stdout.strip()).get("/")).status_code == 200


def test_what_the_token_command_refuses(command, tmp_path):
    def add(*flags):
        return command("token", "add", "--data", tmp_path, "--role", *flags)

    assert_one_line(add("provider"), "--provider")
    assert_one_line(add("operator", "--provider", "A"), "--provider")
    assert_one_line(add("operator", "--name", "a\nb"), "--name")
    assert_one_line(add("admin"), "--role")
    wrong = add("operator", "--database", "mysql://user:secret@127.0.0.1/flexmon")
    assert_one_line(wrong, "postgresql://")
    assert "secret" not in wrong.stderr
    (tmp_path / "access.sqlite").write_text("not a database" * 100)
    assert_one_line(add("operator"), "access.sqlite", "not a database")


def test_a_refused_password_is_not_shown(command, tmp_path, postgresql):
    url = postgresql.url("postgres").replace("a-password", "another-password")
    done = command("token", "list", "--data", tmp_path, "--database", url)
    assert_one_line(done, "the database postgres at 127.0.0.1", "password authentication failed")
    assert "another-password" not in done.stderr


async def sign_in(served, wanted="/due", role="operator", **headers):
    browser, secret = served.client_with(), served.tokens.add(role, None, None)
    answer = await browser.post("/sign-in", data={"token": secret, "next": wanted}, headers=headers)
    return browser, secret, answer


async def test_the_cookie_is_not_the_token_and_neither_is_stored(served):
    browser, secret, answer = await sign_in(served)
    assert (answer.status_code, answer.headers["Location"]) == (303, "/due")
    cookie, session = answer.headers["Set-Cookie"], browser.cookies["flexmon_session"]
    assert ("HttpOnly" in cookie, "SameSite=lax" in cookie, secret in cookie) == (True, True, False)
    assert (await browser.get("/due")).status_code == 200
    assert (await served.client_with(session).get("/due")).status_code == 401
    with served.tokens._databases[0].reading() as connection:
        stored = [connection.execute(t.select()).all() for t in tokens.SCHEMA.sorted_tables]
    assert all(stored)
    text = str([[tuple(row) for row in rows] for rows in stored])
    assert (secret.removeprefix("flexmon_") in text, session in text) == (False, False)
    behind_tls = (await sign_in(served, Origin="https://127.0.0.1"))[2]
    assert "Secure" in behind_tls.headers["Set-Cookie"]


@pytest.mark.parametrize("ending", ["sign out", "revoke", "expire"])
async def test_a_session_ends(served, monkeypatch, ending):
    browser, secret, _ = await sign_in(served)
    copied = dict(browser.cookies)
    if ending == "sign out":
        await browser.post("/sign-out")
    elif ending == "revoke":
        served.tokens.revoke(served.tokens.holder_of_token(secret).id)
    else:
        later_ms = tokens.now_ms() + 31 * 86_400_000
        monkeypatch.setattr(tokens, "now_ms", lambda: later_ms)
    browser.cookies.update(copied)
    assert (await browser.get("/")).status_code == 401


async def test_what_signing_in_refuses(served):
    for wanted in (
        "//elsewhere.example",
        "/\\elsewhere.example",
        "https://elsewhere.example",
        "/\t/x",
    ):
        assert (await sign_in(served, wanted))[2].headers["Location"] == "/"
    for headers in ({"Origin": "http://elsewhere.example"}, {"Sec-Fetch-Site": "same-site"}):
        assert (await sign_in(served, **headers))[2].status_code == 403
    assert (await sign_in(served, role="market"))[2].status_code == 403
    assert (await sign_in(served, "/" + "x" * 20_000))[2].status_code == 413
    wrong = await served.client_with().post("/sign-in", data={"token": "flexmon_mistyped"})
    assert (wrong.status_code, "not valid" in wrong.text, "mistyped" in wrong.text) == (
        401,
        True,
        False,
    )


def test_two_processes_may_create_the_file_of_tokens_at_once(tmp_path):
    """A server and `token add` are often started together."""
    path = tmp_path / "access.sqlite"
    with closing(sqlite3.connect(path, isolation_level=None, check_same_thread=False)) as other:
        other.execute("BEGIN IMMEDIATE")
        (ending := Timer(0.5, other.rollback)).start()
        with closing(Database.embedded(tmp_path, "access")) as database, database.reading() as own:
            assert own.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        ending.join()
