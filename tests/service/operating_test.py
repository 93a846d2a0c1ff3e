"""Many clients, peers that misbehave, and what an operator sees."""

import contextlib
import fcntl
import json
import os
import random
import re
import shutil
import signal
import socket
import ssl
import struct
import subprocess
import threading
import unittest
from concurrent.futures import ThreadPoolExecutor

from harness import (
    API_KEY,
    DEPLOY,
    PATIENCE,
    PROGRAM,
    THOROUGH,
    Relay,
    WithProgram,
    endpoint,
    fetch,
    free_port,
    wait_until,
)

CAPPED = "prlimit", f"--data={3 << 30}"
NOISE = random.Random(1).randbytes(4096)


def frame(payload, size=None):
    return struct.pack("<II", len(payload) if size is None else size, 1) + payload


OLD = frame(b"CryptoGen" + struct.pack("<I", 1))


def talk(peer, opening, drip=False):
    """Returns all that the other end says before it closes."""
    heard = b""
    with peer, contextlib.suppress(OSError):
        peer.sendall(opening)
        peer.settimeout(0.2)
        for _ in range(5 * PATIENCE):
            try:
                if not (data := peer.recv(4096)):
                    break
                heard += data
            except TimeoutError:
                peer.sendall(b"x" * drip)
    return heard


class Operating(WithProgram):
    def refusal(self, *flags):
        out, err = self.finish(self.start("-p", "xyzzy", "-q", *flags, prefix=CAPPED), status=1)
        self.assertEqual((out, err.count("\n")), ("", 1), err)
        return err

    def test_clients_at_once_get_the_answers_that_they_would_alone(self):
        count = 16 if THOROUGH else 4
        server = self.serve("-np", count)
        cases = [self.clear_case(f"{chr(65 + i)}", 3) for i in range(count)]
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(lambda case: self.expect(server.address, case), cases))
        self.assertEqual(server.metric("cryptogen_steps_total"), 3 * count)

    def test_an_idle_gateway_gives_way_and_comes_back(self):
        server = self.serve("-np", 1, "--idle-after", 1)
        gateway = self.gateway("--server", server.address, *self.trust, "--retries", 0)
        url, case = f"http://{gateway.address}/v1/completions", self.clear_case("a", 1)
        self.expect(server.address, case, "--retries", 0)
        server.said("client 1: the connection was idle")
        body = json.dumps({"prompt": case["prompt"], "max_tokens": 1, "temperature": 0})
        status, text = fetch(url, body.encode(), {"Content-Type": "application/json"})
        self.assertEqual(status, 200, text)
        self.assertEqual(json.loads(text)["usage"]["completion_tokens"], 1)

    def test_sighup_reloads_sound_files_and_ends_a_revoked_keys_connection(self):
        server, quiet = self.serve(), self.serve("-q")
        self.assertTrue(self.gateway("--server", server.address, *self.trust).address)
        revoked = shutil.copy(self.keys, self.folder / "revoked")

        self.keys.write_text("# nobody\n")
        for daemon in server, quiet:
            self.assertTrue(daemon.address)
            daemon.process.send_signal(signal.SIGHUP)
            daemon.said("stay in force: .* holds no API key")
        nothing = "--server", server.address, "-p", "a", "-n", 0
        self.finish(self.start(*nothing, *self.trust[:3], revoked))

        self.keys.write_text("fresh\nanother\n")
        self.certify("cert", "IP:127.0.0.1")
        server.process.send_signal(signal.SIGHUP)
        server.said("their numbers are 3, 2\n")
        server.said("client 1: its API key was revoked")
        self.finish(self.start(*nothing, *self.trust))
        self.assertIn("key is wrong", self.refusal(*nothing[:2], *self.trust[:3], revoked))

        self.keys.unlink()
        os.mkfifo(self.keys)
        server.process.send_signal(signal.SIGHUP)
        server.said("stay in force: .* not a regular file")
        server.process.terminate()
        self.assertEqual(server.process.wait(PATIENCE), 0)

    def test_memory_and_descriptors_stay_flat(self):
        server = self.serve()
        count = 1000 if THOROUGH else 40
        samples = []
        for i in range(1, count + 1):
            tokens = int(i % 10 == 0)
            self.finish(
                self.start("--server", server.address, *self.trust, "-p", "a", "-n", tokens)
            )
            if i % (count // 2) == 0:
                server.said(f"client {i}: done")
                series = "process_open_fds", "process_resident_memory_bytes"
                samples.append([server.metric(name) for name in series])
        print("descriptors and bytes, half-way and at the end:", samples)
        self.assertLessEqual(samples[1][0], samples[0][0] + 4)
        self.assertLess(samples[1][1], samples[0][1] + 60e6)

    def test_the_server_refuses_what_is_wrong_and_serves_on(self):
        server = self.serve("-v", prefix=CAPPED)
        address = server.address
        (self.folder / "wrong").write_text("guess")
        trusting = ssl.create_default_context(cafile=self.certificate)
        old = ssl.create_default_context(cafile=self.certificate)
        old.maximum_version = ssl.TLSVersion.TLSv1_2

        def dial(context=None):
            peer = socket.create_connection(endpoint(address))
            return context.wrap_socket(peer, server_hostname="127.0.0.1") if context else peer

        with self.bystander(address), ThreadPoolExecutor(3) as pool:
            slow = [
                pool.submit(talk, dial(), b""),
                pool.submit(talk, dial(), b"\x16\x03\x01\x10\x00", drip=True),
                pool.submit(talk, dial(trusting), frame(b"", 200), drip=True),
            ]
            for flags, cause in (
                ([*self.trust[:3], self.folder / "wrong"], "the API key is wrong"),
                (self.trust[:2], "an API key is needed"),
                (self.trust[2:], "add --tls"),
                (["--tls", *self.trust[2:]], "not trusted"),
            ):
                self.assertIn(cause, self.refusal("--server", address, *flags))
            by_name = f"localhost:{endpoint(address)[1]}"
            self.assertIn("another host", self.refusal("--server", by_name, *self.trust))
            self.assertRaises(ssl.SSLError, dial, old)

            for context in None, trusting:
                self.assertIn(b"does not speak", talk(dial(context), NOISE))
                self.assertIn(b"speaks HTTP", talk(dial(context), b"GET /xyzzy HTTP/1.1\r\n\r\n"))
                self.assertIn(b"instead of at most", talk(dial(context), frame(b"", 2**30 - 1)))
            greeting = frame(b"CryptoGen" + struct.pack("<I", 99))
            self.assertRegex(talk(dial(trusting), greeting), rb"version 99 .* version \d+")
            self.assertIn(b"did not respond for 5 s", slow[0].result())
            self.assertIn(b"stalled or dripped for 5 s", slow[2].result())
        self.assertEqual(server.log().count("stalled or dripped"), 2)

    def test_another_users_cache_is_not_served(self):
        server = self.serve(prefix=CAPPED)
        case, cached = self.clear_case("xy", 1), ("--prompt-cache", self.folder / "prompt")
        self.expect(server.address, case, *cached)
        (self.folder / "other").write_text("another")
        as_other = "--server", server.address, *self.trust[:3], self.folder / "other"
        with self.bystander(server.address):
            thief = self.start(*as_other, *cached, "-p", case["prompt"], "-n", 1, "--json")
            out, err = self.finish(thief)
        self.assertIn("no sound cache for this file, API key and model", err)
        self.assertEqual(json.loads(out)["cached_tokens"], 0)
        self.assertEqual(len(list(self.caches.glob("*.kv"))), 2, "the owner's is still there")

    def test_coefficients_out_of_range_are_refused(self):
        server = self.serve(secured=False, prefix=CAPPED)
        self.trust = []

        def spoil_the_keys(data, offset, upstream):
            return b"\xff" * len(data) if upstream and 7e6 < offset < 8e6 else data

        with self.bystander(server.address):
            relay = Relay(self, server.address, spoil_the_keys)
            self.assertIn("coefficient out of range", self.refusal("--server", relay.address))

    def test_the_client_is_as_careful(self):
        version = talk(socket.create_connection(endpoint(self.serve(secured=False).address)), OLD)
        greeting = b"CryptoGen" + struct.pack(
            "<I", int(version.split(b"version ")[2].split(b";")[0])
        )
        admitted = frame(greeting) + frame(bytes(4))
        for opening, drip, cause in (
            (NOISE, False, "does not speak"),
            (b"HTTP/1.1 400 Bad Request\r\n\r\n", False, "speaks HTTP"),
            (OLD, False, "the server speaks protocol version 1 and the client version"),
            (admitted + frame(b"", 2**30 - 1), False, "instead of at most"),
            (admitted + frame(NOISE), False, "out of range"),
            (admitted, False, "did not respond"),
            (admitted + frame(b"", 10**6), True, "stalled or dripped"),
        ):
            with self.subTest(cause), socket.create_server(("127.0.0.1", 0)) as fake:

                def pretend(fake=fake, opening=opening, drip=drip):
                    talk(fake.accept()[0], opening, drip)

                threading.Thread(target=pretend, daemon=True).start()
                address = f"127.0.0.1:{fake.getsockname()[1]}"
                self.assertIn(cause, self.refusal("--server", address, "--timeout", 1))

    def test_no_secret_reaches_the_log_the_metrics_or_the_files(self):
        server = self.serve("-v")
        case, path = self.clear_case("xyzzy ", 2), self.folder / "prompt"
        self.expect(server.address, case, "--prompt-cache", path)
        server.said("client 1: done .* with key 1")
        saved = list(self.caches.glob("*.kv"))
        self.assertEqual([file.stat().st_mode & 0o777 for file in (path, *saved)], [0o600] * 2)

        seen = (server.log() + server.get("/metrics")[1] + saved[0].name).encode()
        seen += saved[0].read_bytes()
        key, save_id = path.read_bytes()[20:52], path.read_bytes()[52:68]
        ids = case["prompt_tokens"][:4]
        secrets = b"xyzzy", API_KEY.encode(), struct.pack("<4I", *ids), str(ids)[1:-1].encode()
        for secret in *secrets, key, key.hex().encode(), save_id, save_id.hex().encode():
            self.assertFalse(secret in seen, secret)
        self.assertEqual(server.log().count("client 1"), 1)

    def test_health_says_loading_until_the_model_is_ready(self):
        # The server stops short at its first line of progress, which does not fit in the pipe.
        reader, writer = os.pipe()
        self.addCleanup(os.close, reader)
        port = free_port()
        announcement = f"health and metrics on 127.0.0.1:{port}\n"
        room = fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096)
        os.write(writer, bytes(room - len(announcement)))
        flags = "-m", self.model, "--port", "0", "--metrics-port", str(port)
        server = self.enterContext(subprocess.Popen([PROGRAM, "serve", *flags], stderr=writer))
        self.addCleanup(server.kill)
        os.close(writer)

        def health():
            with contextlib.suppress(OSError):
                return fetch(f"http://127.0.0.1:{port}/health")

        self.assertEqual(wait_until(health), (503, '{"status":"loading"}'))
        server.send_signal(signal.SIGHUP)  # A reload may come at any time.
        os.read(reader, room)
        wait_until(lambda: health() == (200, '{"status":"ready"}'))

    @unittest.skipUnless(shutil.which("promtool"), "promtool is not installed")
    def test_promtool_accepts_the_metrics(self):
        server = self.serve()
        self.finish(self.start("--server", server.address, *self.trust, "-p", "a", "-n", 0))
        server.said("client 1: done")
        text = server.get("/metrics")[1]
        self.assertIn('cryptogen_key_tokens_total{key="1"} 0', text)
        self.assertIn('cryptogen_state{state="ready"} 1', text)
        subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)

    def test_the_unit_finds_its_credentials_as_systemd_before_251_can(self):
        text = (DEPLOY / "cryptogen.service").read_text()
        self.assertNotIn("%d", text)
        loaded = re.findall(r"^LoadCredential=([^:]+):", text, re.MULTILINE)
        self.assertEqual(loaded, ["cert.pem", "key.pem", "api-keys"])
        self.assertEqual(re.findall(r"\$\{CREDENTIALS_DIRECTORY\}/(\S+)", text), loaded)

    @unittest.skipUnless(shutil.which("systemd-analyze"), "systemd-analyze is not installed")
    def test_systemd_accepts_the_unit(self):
        unit = self.folder / "cryptogen.service"
        text = (DEPLOY / unit.name).read_text()
        unit.write_text(text.replace("ExecStart=cryptogen", f'ExecStart="{PROGRAM}"'))
        command = "systemd-analyze", "verify", unit
        self.assertNotIn(
            "cryptogen", subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)
        )


if __name__ == "__main__":
    unittest.main()
