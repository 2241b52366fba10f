"""A real PostgreSQL cluster of the tests' own, which they may crash."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg


def programs():
    """The folder of the server's programs. Debian keeps them off the PATH."""
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    return next((Path(path).resolve().parent for path in found if path), None)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Cluster:
    def __init__(self, primary=None):
        """With a primary, it is a read replica of that."""
        self._folder, self._port = tempfile.mkdtemp(prefix="meshpoll-postgres-"), free_port()
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        if self._user:
            shutil.chown(self._folder, self._user)
        self.address = f"127.0.0.1:{self._port}"
        if primary:
            source = f"--dbname=postgresql://tester@{primary.address}"
            self._run("pg_basebackup", "--no-sync", "--checkpoint=fast", "-R", source)
        else:
            self._run("initdb", "--no-sync", "--auth=trust", "--username=tester", "--encoding=UTF8")
        self.start()

    def start(self):
        # Only its processes are killed here, never the machine, so fsync would change nothing.
        options = f"-p {self._port} -h 127.0.0.1 -k {self._folder} -c fsync=off"
        self._run("pg_ctl", "start", "--wait", "-l", "log", "-o", options)

    def crash(self):
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def promote(self):
        self._run("pg_ctl", "promote", "--wait")

    def remove(self):
        self.crash()
        shutil.rmtree(self._folder)

    def emptied(self):
        """Its URL. A database for each test would be much slower to make and to remove."""
        url = f"postgresql://tester:hunter2@{self.address}/postgres"
        others = "pg_stat_activity WHERE application_name ^@ 'meshpoll'"
        execute(url, f"SELECT pg_terminate_backend(pid, 10000) FROM {others}")
        execute(url, "DROP SCHEMA IF EXISTS meshpoll CASCADE")
        return url

    def _run(self, program, *arguments):
        command = [programs() / program, "-D", self._folder, *arguments]
        if self._user:  # subprocess's `user` would fork, which gRPC's threads may not survive
            command = ["runuser", "-u", self._user, "--", *command]
        subprocess.run(command, cwd=self._folder, check=True, capture_output=True)


def execute(url, query):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(query)
        return cursor.fetchall() if cursor.description else None
