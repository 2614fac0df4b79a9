"""A private PostgreSQL cluster on loopback, made from the system's binaries, for tests and benchmarks."""

import itertools
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg

from central.twin.ports import free_port
from tests.commands import wait_until

PASSWORD = "pa55-of-the-tests"
_SETTINGS = {
    "listen_addresses": "127.0.0.1",
    "unix_socket_directories": "",
    "shared_buffers": "32MB",
    "jit": "off",
}
_NOT_DURABLE = {"fsync": "off", "full_page_writes": "off", "autovacuum": "off"}


def find_binaries():
    """The folder of initdb and postgres, or None. Debian keeps them off the PATH."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    initdb = found[-1] if found else shutil.which("initdb")
    return initdb and Path(initdb).resolve().parent


class Cluster:
    """Runs for a `with` block. Only a `durable` one syncs its commits to disk, as benchmarks need."""

    def __init__(self, durable=False):
        self._settings = _SETTINGS | ({} if durable else _NOT_DURABLE)
        self._numbers = itertools.count(1)
        self._server = None
        self.port = None
        # PostgreSQL refuses to run as root.
        nobody = pwd.getpwnam("nobody")
        is_root = os.geteuid() == 0
        self._user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []} if is_root else {}

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="orbeacon-postgres-"))
        try:
            self._initialise()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop(crash=True)
        shutil.rmtree(self.folder)

    def url(self, database, port=None):
        """With `port`, by way of a proxy that listens there."""
        return f"postgresql://orbeacon:{PASSWORD}@127.0.0.1:{port or self.port}/{database}"

    def new_database(self, options=""):
        """The URL of an empty database."""
        name = f"test{next(self._numbers)}"
        execute(self.url("postgres"), f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def drop_database(self, url):
        execute(self.url("postgres"), f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")

    def start(self):
        """Returns when it takes connections, on the port that it had before. Harmless if it is running."""
        if self._server is not None:
            return
        self.port = self.port or free_port()
        settings = [f"--{name}={value}" for name, value in (self._settings | {"port": self.port}).items()]
        with (self.folder / "log").open("ab") as log:
            command = [find_binaries() / "postgres", "-D", "data", *settings]
            self._server = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log, **self._user)
        wait_until(self._answers, "PostgreSQL to start")

    def stop(self, crash=False):
        """Cuts every connection. After a `crash`, the next start has to recover from the log."""
        if self._server is not None:
            self._server.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
            self._server.wait(60)
            self._server = None

    def _initialise(self):
        (self.folder / "password").write_text(PASSWORD)
        if self._user:
            for path in (self.folder, self.folder / "password"):
                os.chown(path, self._user["user"], self._user["group"])
        # Text sorts by the rules of a language, as on most real servers, and unlike SQLite's.
        locale = ["--encoding=UTF8", "--locale=C", "--locale-provider=icu", "--icu-locale=en"]
        login = ["--username=orbeacon", "--auth=md5", "--pwfile=password"]
        command = [find_binaries() / "initdb", "--no-sync", *locale, *login, "data"]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, **self._user)
        assert done.returncode == 0, done.stderr

    def _answers(self):
        assert self._server.poll() is None, (self.folder / "log").read_text()
        try:
            return execute(self.url("postgres"), "SELECT 1")
        except psycopg.OperationalError:
            return False


def execute(url, statement):
    """Run one statement behind the store's back, and return its rows."""
    with psycopg.connect(url, autocommit=True, connect_timeout=30) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else []
