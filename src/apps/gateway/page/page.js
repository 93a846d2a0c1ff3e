// Text only ever reaches the page as text nodes, so markup in a prompt or an answer stays text.
"use strict";

const $ = (id) => document.getElementById(id);
const UNREACHABLE = "The gateway does not answer. Is it still running?";

// What each view shows and sends. Each keeps its own draft and length while the other is open.
const VIEWS = {
  continuing: { label: "Prompt", button: "Generate", hint: "Ctrl+Enter generates, Esc stops", begin: beginText },
  chatting: { label: "Message", button: "Send", hint: "Enter sends, Esc stops", begin: beginTurn, draft: "", tokens: 128 },
};

let view = VIEWS.continuing;
let hasChosenView = false;
let messages = [];
let ready = false;
let running = null; // The AbortController of this page's generation.
let resting = "Ready."; // What to say while there is none.

function show(id, text) {
  // An unchanged status must not be announced again.
  if ($(id).textContent !== text) $(id).textContent = text;
}

function showError(message) {
  show("error", message);
  $("error").hidden = !message;
}

// `fraction` is null while idle, and NaN when it is not known.
function showStatus(text, fraction, forecast = "") {
  show("status", text);
  show("forecast", forecast);
  $("forecast").hidden = !forecast;
  $("progress").classList.toggle("idle", fraction === null);
  if (Number.isFinite(fraction)) $("progress").value = fraction;
  else $("progress").removeAttribute("value");
  $("generate").disabled = !ready || running !== null;
  $("stop").disabled = running === null;
  $("views").disabled = $("clear").disabled = running !== null;
}

function showView(name) {
  Object.assign(view, { draft: $("prompt").value, tokens: $("tokens").value });
  view = VIEWS[name];
  hasChosenView = $(name).checked = true;
  $("prompt").value = view.draft;
  $("tokens").value = view.tokens;
  $("output").hidden = name === "chatting";
  $("history").hidden = $("clear").hidden = $("system_label").hidden = name !== "chatting";
  $("prompt").rows = name === "chatting" ? 2 : 4;
  show("prompt_label", view.label);
  show("generate", view.button);
  show("hint", view.hint);
}

function showState(state) {
  if (!hasChosenView) showView(state.chats ? "chatting" : "continuing");
  show("claim", state.private
    ? "The server answers without seeing your text or its own."
    : "Not private: this is a local model in the clear, with no server and no encryption.");
  $("server").hidden = !state.private;
  show("model", `Model: ${state.model}, ${state.context} tokens of context.`);
  for (const id of ["prompt_tokens", "generated_tokens"]) show(id, `${state[id]}`);
  // The gateway has this count only with the first token.
  show("cached_tokens", state.prompt_tokens && !state.generated_tokens ? "…" : `${state.cached_tokens}`);
  for (const id of ["sent", "received", "cache_bytes"]) show(id, `${(state[id] / 1e6).toFixed(1)} MB`);
  show("seconds", `${state.seconds.toFixed(1)} s`);
  show("sample", state.sample || "Nothing yet.");

  if (!running) showStatus(resting, null);
  else if (state.stage === "prefill") showStatus(`Reading the prompt${state.private ? ", encrypted" : ""}…`, state.done / state.total, state.forecast);
  else if (state.stage === "decode") showStatus("Generating…", state.generated_tokens / running.tokens);
  else showStatus("Setting up…", NaN);
}

async function watch() {
  try {
    const response = await fetch("/page/state");
    const state = await response.json();
    ready = response.ok;
    if ($("error").textContent === UNREACHABLE) showError("");
    if (ready) showState(state);
    else showStatus("Loading the model…", NaN);
  } catch {
    ready = false;
    showStatus("Not connected.", null);
    showError(UNREACHABLE);
  }
  setTimeout(watch, document.hidden ? 2000 : 250);
}

async function* eventsOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let pending = ""; ; ) {
    const { value, done } = await reader.read();
    if (done) throw new Error("The gateway stopped in the middle of its answer.");
    const events = (pending + value).split("\n\n");
    pending = events.pop();
    for (const event of events) {
      if (event === "data: [DONE]") return;
      if (event.startsWith("data: ")) yield JSON.parse(event.slice("data: ".length));
    }
  }
}

// A view's `begin` shows what was typed. It gives the route and the fields to send, what to do with
// each chunk's choice, and what to do at the end.
function beginText(prompt) {
  show("echo", prompt);
  show("answer", "");
  return { route: "/v1/completions", fields: { prompt }, take: (choice) => $("answer").append(choice.text), end() {} };
}

function beginTurn(content) {
  const [question, reply] = ["user", "assistant"].map((className) =>
    $("conversation").appendChild(Object.assign(document.createElement("li"), { className })));
  question.textContent = content;
  $("history").scrollTop = 0; // That is its end.
  $("prompt").value = "";
  const asked = [...messages, { role: "user", content }];
  return {
    route: "/v1/chat/completions",
    fields: { messages: $("system").value ? [{ role: "system", content: $("system").value }, ...asked] : asked },
    take: (choice) => choice.delta.content && reply.append(choice.delta.content),
    end(isDone) {
      if (isDone || reply.textContent) {
        messages = [...asked, { role: "assistant", content: reply.textContent }];
        return;
      }
      // A message that got no reply goes back into the box.
      question.remove();
      reply.remove();
      $("prompt").value ||= content;
    },
  };
}

async function generate() {
  const exchange = view.begin($("prompt").value);
  const request = {
    ...exchange.fields,
    max_tokens: $("tokens").valueAsNumber,
    temperature: $("temperature").valueAsNumber,
    seed: $("seed").value ? $("seed").valueAsNumber : null,
    stop: $("until").value || null,
    // As text, the schema keeps the order of its properties, and the gateway names any fault in it.
    structured_outputs: $("schema").value.trim() ? { json: $("schema").value } : null,
    stream: true,
  };
  running = Object.assign(new AbortController(), { tokens: request.max_tokens });
  showError("");
  const byButton = document.activeElement === $("generate");
  showStatus("Setting up…", NaN);
  if (byButton) $("stop").focus();

  let ending = null;
  try {
    const response = await fetch(exchange.route, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(request),
      signal: running.signal,
    });
    if (!response.ok) throw new Error((await response.json()).error.message);
    for await (const chunk of eventsOf(response)) {
      if (chunk.error) throw new Error(chunk.error.message);
      exchange.take(chunk.choices[0]);
      ending = chunk.choices[0].finish_reason ?? ending;
    }
    // A continuation is expected to use all its tokens, unless it has a schema.
    const shouldEnd = view === VIEWS.chatting || request.structured_outputs;
    resting = shouldEnd && ending === "length" ? "Cut short: no tokens were left." : "Done.";
  } catch (error) {
    resting = running.signal.aborted ? "Stopped." : "Failed.";
    if (!running.signal.aborted) showError(error instanceof TypeError ? UNREACHABLE : error.message);
  }
  exchange.end(ending !== null);
  running = null;
  const onStop = document.activeElement === $("stop");
  showStatus(resting, null);
  if (onStop) $("generate").focus();
}

$("form").addEventListener("submit", (event) => {
  event.preventDefault();
  const isBlank = view === VIEWS.chatting && !$("prompt").value.trim();
  if (ready && !running && !isBlank) generate();
});
$("stop").addEventListener("click", () => running?.abort());
$("views").addEventListener("change", (event) => showView(event.target.id));
$("clear").addEventListener("click", () => {
  messages = [];
  $("conversation").replaceChildren();
  showError("");
  $("prompt").focus();
});
$("prompt").addEventListener("keydown", (event) => {
  if (view !== VIEWS.chatting || event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  $("form").requestSubmit();
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") running?.abort();
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) $("form").requestSubmit();
});
watch();
