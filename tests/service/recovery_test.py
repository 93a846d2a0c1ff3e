"""Whatever fails, no token is lost or printed twice, and the last good cache still opens."""

import random
import resource
import shutil
import signal
import time
import unittest

from harness import DEPLOY, THOROUGH, Daemon, Relay, WithProgram, endpoint, free_port, wait_until

TRIALS = 10 if THOROUGH else 1


class Recovery(WithProgram):
    def setUp(self):
        super().setUp()
        self.cached = "--prompt-cache", self.folder / "prompt"

    def save_an_opening(self, address):
        """Returns a prompt whose cache serves any that starts with it."""
        case = self.clear_case("xyzzy ", 1)
        self.expect(address, case, *self.cached)
        return case["prompt"]

    def expect_cache_to_open(self, address, case):
        result = self.expect(address, case, *self.cached)
        self.assertGreater(result["cached_tokens"], 0, result["err"])
        self.assertNotIn("warning", result["err"])

    def wait_for_a_save(self, client):
        drafts = set(self.caches.glob("*.draft"))
        wait_until(
            lambda: set(self.caches.glob("*.draft")) - drafts or client.poll() is not None, 0
        )

    def test_a_connection_that_is_cut_anywhere(self):
        server = self.serve()
        case = self.clear_case("xyzzy plover ", 3)
        whole = Relay(self, server.address)
        timings = self.expect(whole.address, case, *self.cached)["timings"]
        self.assertAlmostEqual(sum(p["bytes"] for p in timings.values()), whole.bytes, delta=100)

        draw = random.Random(1)
        for _ in range(100 if THOROUGH else 3):
            # Set-up is most of the bytes, so three cuts in four fall after it.
            first = 10_000 if draw.random() < 0.25 else timings["setup"]["bytes"]
            point = draw.randrange(first, whole.bytes - 1000)
            with self.subTest(point=point):
                self.cached[1].unlink(missing_ok=True)
                relay = Relay(
                    self,
                    server.address,
                    lambda data, at, _, point=point: None if at <= point < at + len(data) else data,
                )
                out, err = self.finish(self.ask(relay.address, case, *self.cached))
                self.assertEqual(out, case["text"])
                self.assertRegex(err, "connecting again|may not be saved")

    def test_a_server_that_is_killed_while_it_saves_and_comes_back(self):
        server = self.serve()
        address = server.address
        opening = self.save_an_opening(address)
        for trial in range(TRIALS):
            case = self.clear_case(f"{opening} {trial} and a new long ending ", 3)
            client = self.ask(address, case, *self.cached)
            self.wait_for_a_save(client)
            server.kill()
            server = self.serve(port=endpoint(address)[1])
            out, err = self.finish(client)
            self.assertEqual(out, case["text"])
            self.assertNotIn("no sound cache", err)
            self.expect_cache_to_open(server.address, case)

    def test_a_client_that_is_killed_while_it_saves(self):
        server = self.serve()
        opening = self.save_an_opening(server.address)
        with self.bystander(server.address):
            for trial in range(TRIALS):
                case = self.clear_case(f"{opening} {trial} ", 1)
                client = self.ask(server.address, case, *self.cached)
                self.wait_for_a_save(client)
                time.sleep(0.003 * trial)
                client.kill()
                self.expect_cache_to_open(server.address, case)

    @unittest.skipUnless(shutil.which("strace"), "strace is not installed")
    def test_a_client_that_is_killed_within_its_own_write(self):
        server = self.serve()
        case = self.clear_case("xy", 1)
        self.expect(server.address, case, *self.cached)
        # The draft is empty, whole but not renamed, and renamed with the old cache not forgotten.
        for call, nth in ("fallocate", 1), ("fsync", 1), ("fsync", 2):
            with self.subTest(call=call, nth=nth):
                killer = "strace", f"--trace={call}", f"--inject={call}:signal=KILL:when={nth}"
                client = self.ask(server.address, case, *self.cached, prefix=killer)
                self.finish(client, status=-signal.SIGKILL)
                self.expect_cache_to_open(server.address, case)

    def test_no_room_to_save_on_either_side(self):
        server = self.serve()
        opening = self.save_an_opening(server.address)
        case = self.clear_case(f"{opening}, ", 1)
        result = self.expect(server.address, case, *self.cached, prefix=["prlimit", "--fsize=50"])
        self.assertIn("cannot write", result["err"])

        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
        result = self.expect(server.address, case, *self.cached)
        self.assertIn("could not save", result["err"])
        self.assertGreater(result["cached_tokens"], 0)
        server.said("cannot write")
        self.assertEqual(len(list(self.caches.glob("*.kv*"))), 1)

    def test_a_server_that_stays_away_ends_the_run(self):
        server = self.serve()
        client = self.start("--server", server.address, *self.trust, "-p", "a", "--retries", 2)
        client.stdout.peek(1)
        server.kill()
        err = self.finish(client, status=1)[1]
        self.assertIn("(2 of 2)", err)
        self.assertIn("cryptogen: no server at", err.splitlines()[-1])

    def test_sigterm_lets_a_generation_finish(self):
        server = self.serve()
        case = self.clear_case("xyzzy ", 6)
        client = self.ask(server.address, case, "--retries", 0)
        wait_until(lambda: server.metric("cryptogen_steps_total"))
        client.send_signal(signal.SIGSTOP)
        server.process.terminate()
        server.said("letting generations finish")
        self.assertEqual(server.get("/health"), (503, '{"status":"draining"}'))
        client.send_signal(signal.SIGCONT)
        self.assertEqual(self.finish(client)[0], case["text"])
        self.assertEqual(server.process.wait(), 0)

    def test_a_command_with_a_server_of_its_own_keeps_both_halves(self):
        for said in "starting a new prompt cache", "tokens were cached":
            flags = "-m", self.model, "-p", "xy", "-n", 1, *self.cached
            self.assertIn(said, self.finish(self.start(*flags))[1])

    def test_a_half_that_the_file_no_longer_names_is_pruned(self):
        file, folder = self.cached[1], self.folder / "prompt.server"

        def halves_after_run(*flags):
            self.finish(self.start("-m", self.model, "-p", "xy", "-n", 1, *self.cached, *flags))
            return set(folder.glob("*.kv"))

        seen = halves_after_run()
        (folder / "notes.kv.txt").write_text("mine")
        for lose in file.unlink, lambda: file.write_bytes(file.read_bytes()[:-1]):
            lose()
            halves = halves_after_run()
            self.assertEqual((len(halves), halves & seen), (1, set()))
            seen |= halves
        self.assertEqual((folder / "notes.kv.txt").read_text(), "mine")

        # A later release may be able to read this file.
        file.write_text("CryptoGen prompt of another version")
        self.assertEqual(halves_after_run(), halves)
        # A folder that was named may hold other files' halves.
        file.unlink()
        self.assertLess(halves, halves_after_run("--cache-dir", folder))

    @unittest.skipUnless(shutil.which("haproxy"), "haproxy is not installed")
    def test_the_replica_in_use_is_killed_behind_haproxy(self):
        replicas = [self.serve(), self.serve()]
        address = f"127.0.0.1:{free_port()}"
        config = (DEPLOY / "haproxy.cfg").read_text().replace("bind :7878", f"bind {address}")
        for host, replica in zip(("192.0.2.11", "192.0.2.12"), replicas, strict=True):
            health = replica.said(r"metrics on \S+:(\d+)\n")
            config = config.replace(f"{host}:7878 port 9878", f"{replica.address} port {health}")
        self.assertNotIn("192.0.2", config)
        (self.folder / "haproxy.cfg").write_text(config)
        Daemon(self, "haproxy", "-db", "-f", self.folder / "haproxy.cfg")
        probe = "--server", address, *self.trust, "-p", "a", "-n", 0
        wait_until(lambda: self.start(*probe).wait() == 0)

        case = self.clear_case("xyzzy plover ", 8)
        client = self.ask(address, case, *self.cached)
        used = wait_until(lambda: [r for r in replicas if r.metric("cryptogen_steps_total") >= 2])[
            0
        ]
        used.kill()
        out, err = self.finish(client)
        self.assertEqual(out, case["text"])
        self.assertIn("connecting again", err)
        replicas.remove(used)
        self.assertEqual(replicas[0].metric('cryptogen_caches_total{outcome="restored"}'), 1)


if __name__ == "__main__":
    unittest.main()
