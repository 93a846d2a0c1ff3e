"""Runs the real program on the tiny model, over loopback. THOROUGH=1 repeats each trial more."""

import contextlib
import json
import os
import re
import socket
import subprocess
import tempfile
import threading
import time
import unittest
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

PROGRAM = os.environ["PROGRAM"]
DEPLOY = Path(__file__).parents[2] / "deploy"
THOROUGH = bool(os.environ.get("THOROUGH"))
API_KEY = "plugh-0123456789"
PATIENCE = 300  # Seconds. Only a hang takes that long.
NEAR_TIE = 0.1


def wait_until(condition, pause=0.02):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("it never happened")
        time.sleep(pause)
    return result


def endpoint(address):
    host, _, port = address.rpartition(":")
    return host, int(port)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def fetch(url, body=None, headers=None):
    """The status and the text, past any proxy that the environment names."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, body, headers or {}), timeout=PATIENCE) as ok:
            return ok.status, ok.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


class Daemon:
    """A process that runs until its test ends, with all that it prints in a file."""

    def __init__(self, test, *command):
        descriptor, path = tempfile.mkstemp(dir=test.folder, suffix=".log")
        self.path = Path(path)
        self.process = subprocess.Popen(
            list(map(str, command)), stdout=descriptor, stderr=descriptor
        )
        os.close(descriptor)
        test.addCleanup(self.kill)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def log(self):
        return self.path.read_text()

    def said(self, pattern):
        """Waits for the pattern, and returns its last group."""
        wait_until(lambda: re.search(pattern, self.log()) or self.process.poll() is not None)
        found = re.search(pattern, self.log())
        assert found, self.log()
        return found[found.lastindex or 0]

    @property
    def address(self):
        return self.said(r"listening on (\S+)\s")

    def get(self, path):
        return fetch("http://" + self.said(r"metrics on (\S+)\n") + path)

    def metric(self, series):
        return int(
            re.search(rf"^{re.escape(series)} (\d+)", self.get("/metrics")[1], re.MULTILINE)[1]
        )


class Relay:
    """Passes connections on. `meddle(data, offset, upstream)` returns what to pass, or None to cut.

    The offset counts both directions of all connections.
    """

    def __init__(self, test, server, meddle=lambda data, offset, upstream: data):
        self.server, self.meddle, self.bytes = server, meddle, 0
        self.lock = threading.Lock()
        self.listener = test.enterContext(socket.create_server(("127.0.0.1", 0)))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        test.addCleanup(self.listener.shutdown, socket.SHUT_RDWR)
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self.listener.accept()
                threading.Thread(target=self.join, args=[near], daemon=True).start()

    def join(self, near):
        far = socket.create_connection(endpoint(self.server))
        with near, far, ThreadPoolExecutor(2) as pool:
            pool.map(self.carry, (near, far), (far, near), (True, False))

    def carry(self, source, sink, upstream):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 18):
                with self.lock:
                    offset, self.bytes = self.bytes, self.bytes + len(data)
                    data = self.meddle(data, offset, upstream)
                if data is None:
                    source.shutdown(socket.SHUT_RDWR)
                    break
                sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_WR)


class WithProgram(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.model = self.folder / "tiny"
        self.caches = self.folder / "kv"
        subprocess.run([os.environ["WRITE_TINY_MODEL"], self.model], check=True)
        self.keys = self.folder / "keys"
        self.keys.write_bytes(f"\ufeff# ours\r\n {API_KEY} \r\n\r\nanother\r\n".encode())
        self.certificate = self.certify("cert", "IP:127.0.0.1")
        self.trust = ["--tls-ca", self.certificate, "--api-key-file", self.keys]

    def certify(self, name, hosts):
        options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=cryptogen"
        path = self.folder / f"{name}.pem"
        files = "-out", path, "-keyout", path.with_suffix(".key")
        command = "openssl", *options.split(), "-addext", f"subjectAltName={hosts}", *files
        subprocess.run(command, check=True, capture_output=True)
        return path

    def serve(self, *flags, port=0, secured=True, prefix=()):
        access = "--tls-cert", self.certificate, "--tls-key", self.certificate.with_suffix(".key")
        access = (*access, "--api-key-file", self.keys) if secured else ()
        place = "--port", port, "--metrics-port", 0, "--cache-dir", self.caches
        return Daemon(self, *prefix, PROGRAM, "serve", "-m", self.model, *place, *access, *flags)

    def gateway(self, *flags):
        return Daemon(self, PROGRAM, "gateway", "--port", 0, *flags)

    def start(self, *flags, prefix=()):
        command = list(map(str, [*prefix, PROGRAM, "generate", "--ignore-eos", *flags]))
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.enterContext(process)
        self.addCleanup(process.kill)
        return process

    def finish(self, process, status=0):
        out, err = (part.decode() for part in process.communicate(timeout=PATIENCE))
        self.assertEqual(process.returncode, status, err)
        return out, err

    def ask(self, address, expected, *flags, prefix=()):
        """Starts a client on what `clear_case` gave."""
        request = "-p", expected["prompt"], "-n", len(expected["tokens"])
        return self.start("--server", address, *self.trust, *request, *flags, prefix=prefix)

    def expect(self, address, expected, *flags, prefix=()):
        out, err = self.finish(self.ask(address, expected, "--json", *flags, prefix=prefix))
        result = json.loads(out)
        self.assertEqual(result["tokens"], expected["tokens"], err)
        return result | {"err": err}

    def in_float(self, *flags):
        flags = "-m", self.model, "--engine", "float", "--json", *flags
        return json.loads(self.finish(self.start(*flags))[0])

    def clear_case(self, start, count, end=""):
        """A prompt whose continuation has no near tie, so that every engine must give just that."""
        for number in range(1000):
            result = self.in_float("-p", f"{start}{number}{end}", "-n", count, "--logprobs", 2)
            if all(a["logprob"] - b["logprob"] > NEAR_TIE for a, b in result["logprobs"]):
                return result | {"prompt": f"{start}{number}{end}"}
        raise AssertionError("every prompt has a near tie")

    @contextlib.contextmanager
    def bystander(self, address):
        """Another client is served, again and again, for as long as this lasts."""
        expected, over = self.clear_case("by", 2), threading.Event()

        def keep_asking():
            self.expect(address, expected, "--retries", 0)
            while not over.is_set():
                self.expect(address, expected, "--retries", 0)

        with ThreadPoolExecutor(1) as pool:
            asking = pool.submit(keep_asking)
            try:
                yield
            finally:
                over.set()
            asking.result()
