"""The page, in headless Chromium. SCREENSHOTS names a folder for pictures of it."""

import json
import os
import shutil
import subprocess
import unittest

from selenium import webdriver
from selenium.webdriver import Keys

from harness import PROGRAM, WithProgram, wait_until

os.environ["NO_PROXY"] = "127.0.0.1,localhost"
MARKUP = "<img src=x onerror=document.title='run'><b>"

# The tiny model cannot be made to write markup, so its answer is swapped on the way in.
SWAP_THE_ANSWER = """
const event = `: working\\n\\ndata: ${JSON.stringify({choices: [arguments[0]]})}\\n\\ndata: [DONE]\\n\\n`;
const real = window.fetch;
window.fetch = (url, options) => options ? Promise.resolve(new Response(event)) : real(url);
"""

# A prefill of the tiny model is too short to catch.
CACHED_TOKENS_IN_A_PREFILL = """
return fetch("/page/state").then((response) => response.json()).then((state) => {
  showState({...state, stage: "prefill", cached_tokens: 0, generated_tokens: 0});
  return $("cached_tokens").textContent;
});
"""

# Whether the middle of an element is in the window, with nothing over it.
IS_IN_VIEW = """
const box = arguments[0].getBoundingClientRect();
return document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2) === arguments[0];
"""


@unittest.skipUnless(shutil.which("chromedriver"), "chromium-driver is not installed")
class Page(WithProgram):
    def setUp(self):
        super().setUp()
        self.daemon = self.gateway("-m", self.model)
        options = webdriver.ChromeOptions()
        options.add_argument("--headless=new")
        options.add_argument("--no-sandbox")  # It may run as root, and sees only our page.
        options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        service = webdriver.ChromeService(shutil.which("chromedriver"))
        self.browser = self.enterContext(webdriver.Chrome(options, service))
        self.browser.get(f"http://{self.daemon.address}/")
        self.wait_for("Ready.")

    def part(self, name):
        return self.browser.find_element(value=name)

    def text(self, name):
        return self.part(name).get_property("textContent")

    def wait_for(self, status):
        wait_until(lambda: self.text("status") == status)

    def ask(self, prompt, tokens):
        for name, value in ("tokens", tokens), ("prompt", prompt):
            self.part(name).clear()
            self.part(name).send_keys(value)
        self.part("prompt").send_keys(Keys.CONTROL, Keys.ENTER)

    def photograph(self, name):
        if folder := os.environ.get("SCREENSHOTS"):
            self.browser.save_screenshot(f"{folder}/{name}.png")

    def test_text_streams_in_and_stops_and_markup_stays_text(self):
        self.assertEqual(self.text("model"), "Model: tiny, 160 tokens of context.")
        case = self.clear_case(MARKUP, 3)
        self.ask(case["prompt"], 3)
        self.wait_for("Done.")
        self.assertEqual((self.text("echo"), self.text("answer")), (case["prompt"], case["text"]))
        wait_until(lambda: self.text("generated_tokens") == "3")
        self.assertEqual(self.text("prompt_tokens"), str(len(case["prompt_tokens"])))
        self.assertRegex(self.text("sample"), "^([0-9a-f]{2} ?){96}$")
        self.photograph("done")

        for turn, stop in enumerate(
            [self.part("stop").click, lambda: self.part("prompt").send_keys(Keys.ESCAPE)], 1
        ):
            self.ask("a", 150)
            wait_until(lambda: self.text("answer"))
            self.wait_for("Generating…")
            self.photograph("streaming")
            stop()
            self.wait_for("Stopped.")
            wait_until(lambda turn=turn: self.daemon.log().count("; cancelled") == turn)

        self.browser.execute_script(SWAP_THE_ANSWER, {"text": MARKUP})
        self.ask(MARKUP, 1)
        self.wait_for("Done.")
        self.assertEqual(self.text("output"), MARKUP * 2)
        self.assertEqual(self.browser.find_elements("css selector", "img, b"), [])
        self.assertEqual((self.browser.title, self.browser.get_log("browser")), ("CryptoGen", []))

    def test_errors_show_and_a_narrow_screen_holds_it_all(self):
        phone = {"width": 340, "height": 1100, "deviceScaleFactor": 1, "mobile": True}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        self.ask("Z" * 200, 1)
        self.wait_for("Failed.")
        self.assertIn("the prompt has 200 tokens", self.part("error").text)
        self.assertEqual(self.browser.execute_script("return document.body.scrollWidth"), 340)
        self.photograph("narrow")
        self.daemon.kill()
        self.wait_for("Not connected.")
        self.assertFalse(self.part("generate").is_enabled())

    def test_a_model_in_the_clear_is_not_called_private(self):
        self.assertIn("without seeing your text", self.text("claim"))
        clear = self.gateway("-m", self.model, "--engine", "float")
        self.browser.get(f"http://{clear.address}/")
        self.wait_for("Ready.")
        self.assertIn("a local model in the clear", self.text("claim"))
        self.assertFalse(self.part("server").is_displayed())
        self.photograph("clear")

    def open_a_conversation(self):
        self.daemon = self.gateway("-m", self.model, "--chat-template", "chatml")
        self.browser.get(f"http://{self.daemon.address}/")
        self.wait_for("Ready.")

    def test_the_status_the_error_and_the_newest_turn_stay_in_view(self):
        def in_view(element):
            return self.browser.execute_script(IS_IN_VIEW, element)

        self.open_a_conversation()
        self.browser.execute_script(SWAP_THE_ANSWER, {"delta": {"content": "A line.\n" * 3}})
        for width, height in (1280, 720), (360, 560):
            screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
            self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
            for _ in range(5):
                self.ask("more", 2)
                self.wait_for("Done.")
            self.browser.execute_script("showError('It failed.'); scrollTo(0, 0)")
            newest = self.browser.find_element("css selector", "#conversation li:last-child")
            self.photograph(f"fifth-turn-{width}")
            parts = self.part("status"), self.part("error"), newest
            self.assertEqual([in_view(part) for part in parts], [True] * 3)
            self.browser.execute_script("arguments[0].scrollIntoView(false)", self.part("stop"))
            parts = self.part("status"), self.part("error"), self.part("stop")
            self.assertEqual([in_view(part) for part in parts], [True] * 3)

    def test_a_reply_takes_the_system_prompt_and_fits_the_schema(self):
        self.open_a_conversation()
        self.browser.find_element("css selector", "summary").click()
        self.part("system").send_keys("Be brief.")
        self.part("schema").send_keys('{"type": "boolean"')
        self.ask("a", 9)
        self.wait_for("Failed.")
        self.assertIn("JSON", self.part("error").text)
        self.part("schema").send_keys("}")
        self.ask("a", 9)
        self.wait_for("Done.")
        reply = self.browser.find_element("css selector", "#conversation .assistant")
        self.assertIn(reply.text.strip(), ("true", "false"))
        self.photograph("schema")
        chat = [PROGRAM, "chat", "-m", self.model, "--chat-template", "chatml", "--engine", "float"]
        same = subprocess.check_output([*chat, "--system", "Be brief.", "-p", "a", "-n1", "--json"])
        size = len(json.loads(same)["prompt_tokens"])
        self.assertEqual(self.daemon.said(r"tokens after (\d+)"), str(size))

    def test_a_conversation_has_turns_and_can_start_again(self):
        self.open_a_conversation()

        def turns():
            return self.browser.find_elements("css selector", "#conversation li")

        for number, message in enumerate(["<b>", "more"], 1):
            self.ask(message, 2)
            wait_until(lambda number=number: self.daemon.log().count("tokens after") == number)
            self.wait_for("Cut short: no tokens were left.")
        self.assertEqual([turn.text for turn in turns()[::2]], ["<b>", "more"])
        self.assertTrue(all(turn.get_property("textContent") for turn in turns()[1::2]))
        self.assertRegex(self.daemon.log(), "(?s)of which 0 were.*of which [1-9][0-9]+ were")
        self.assertEqual(self.browser.find_elements("css selector", "b"), [])
        self.photograph("conversation")
        wait_until(lambda: self.text("cached_tokens") not in ("0", "…"))
        self.assertEqual(self.browser.execute_script(CACHED_TOKENS_IN_A_PREFILL), "…")

        self.ask("Z" * 100, 2)
        self.wait_for("Failed.")
        self.assertEqual((len(turns()), self.part("prompt").get_property("value")), (4, "Z" * 100))
        self.part("clear").click()
        self.assertEqual(turns(), [])
        self.part("continuing").click()
        self.assertTrue(self.part("output").is_displayed())


if __name__ == "__main__":
    unittest.main()
