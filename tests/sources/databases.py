"""Empty databases for tests, and a connection that can be cut."""

import os
import select
import socket
import threading
import uuid
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import pytest
import sqlalchemy as sa

VARIABLES = {"postgresql": "RELIGA_TEST_POSTGRES_URL", "mysql": "RELIGA_TEST_MYSQL_URL"}
DRIVERS = {"postgresql": "postgresql+psycopg", "mysql": "mysql+pymysql"}
SERVERS = tuple(VARIABLES)
BACKENDS = ("sqlite", *SERVERS)


@dataclass
class Scratch:
    url: sa.URL

    @property
    def text(self):
        return self.url.render_as_string(hide_password=False)

    def execute(self, statement, parameters=None):
        engine = sa.create_engine(self.url, poolclass=sa.NullPool)
        with engine.begin() as connection:
            connection.execute(sa.text(statement), parameters)


@contextmanager
def scratch_database(backend, folder):
    """On a server it is a schema with a name of its own, dropped afterwards."""
    if backend == "sqlite":
        yield Scratch(sa.URL.create("sqlite", database=str(folder / "oms.db")))
        return
    if not (text := os.environ.get(VARIABLES[backend])):
        pytest.skip(f"{VARIABLES[backend]} is not set")
    server = Scratch(sa.make_url(text).set(drivername=DRIVERS[backend]))
    name = f"religa_test_{uuid.uuid4().hex[:12]}"
    server.execute(f"CREATE SCHEMA {name}")
    try:
        if backend == "mysql":
            yield Scratch(server.url.set(database=name))
        else:
            yield Scratch(server.url.update_query_dict({"options": f"-csearch_path={name}"}))
    finally:
        server.execute(f"DROP SCHEMA {name}{' CASCADE' * (backend == 'postgresql')}")


class Relay:
    """A loopback relay to the test's server. It cuts the next `cuts` connections that grow long."""

    def __init__(self, url, cut_after_bytes):
        usual_port = 5432 if url.get_backend_name() == "postgresql" else 3306
        self.target = (url.host or "127.0.0.1", url.port or usual_port)
        self.cut_after_bytes, self.cuts = cut_after_bytes, 0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = url.set(host="127.0.0.1", port=self.listener.getsockname()[1])
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        with suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                threading.Thread(target=self._relay, args=(client,), daemon=True).start()

    def _relay(self, client):
        with suppress(OSError), client, socket.create_connection(self.target) as server:
            received = 0
            while True:
                source = select.select([client, server], [], [])[0][0]
                if not (data := source.recv(4096)):
                    return
                received += len(data) if source is server else 0
                if self.cuts and received > self.cut_after_bytes:
                    self.cuts -= 1
                    return
                (client if source is server else server).sendall(data)
