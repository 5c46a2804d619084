// Drives headless Chromium over its DevTools protocol.
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { removeFolder } from "../support/cli.ts";

/** Only a backstop against a hang. */
const PATIENCE_MS = 60_000;

const FLAGS = [
  "--headless",
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--remote-debugging-port=0",
  // Chromium does not start as root with its sandbox on.
  ...(Deno.uid() === 0 ? ["--no-sandbox"] : []),
];

const KEY_CODES = { Tab: 9, Enter: 13, Escape: 27, End: 35, Home: 36, ArrowUp: 38, ArrowDown: 40 };

const CHROMIUM = (Deno.env.get("PATH") ?? "").split(":")
  .flatMap((folder) => ["chromium", "chromium-browser"].map((name) => join(folder, name)))
  .find((path) => {
    try {
      return Deno.statSync(path).isFile;
    } catch {
      return false;
    }
  });

/** A test that gets a browser tab. Without Chromium it is skipped aloud, or in CI it fails. */
export function browserTest(name, run) {
  const ignore = !CHROMIUM && Deno.env.get("CI") !== "true";
  if (ignore) console.log(`Skipping "${name}": there is no chromium on PATH.`);
  Deno.test(name, { ignore }, async (test) => {
    if (!CHROMIUM) throw new Error("CI=true, but there is no chromium on PATH");
    await using tab = await openTab();
    await run(tab, test);
  });
}

async function openTab() {
  const profile = Deno.makeTempDirSync({ prefix: "bulkhead-test-" });
  const browser = new Deno.Command(CHROMIUM, {
    args: [...FLAGS, `--user-data-dir=${profile}`, "about:blank"],
    stdin: "null",
    stdout: "null",
    stderr: "piped",
  }).spawn();
  const address = Promise.withResolvers();
  // Every process of the browser has this pipe, so its end means that the profile is free.
  const ended = (async () => {
    let output = "";
    for await (const text of browser.stderr.pipeThrough(new TextDecoderStream())) {
      const match = (output += text).match(/DevTools listening on (\S+)\n/);
      if (match) address.resolve(match[1]);
    }
    address.reject(new Error(`Chromium did not start:\n${output}`));
    await browser.status;
  })();

  /** Uncaught errors, and what the browser itself logs as one, such as a breach of the CSP. */
  const errors = [];
  const requests = [];
  const devtools = await connect(await address.promise, ({ method, params }) => {
    if (method === "Runtime.exceptionThrown") errors.push(describe(params.exceptionDetails));
    if (method === "Log.entryAdded" && params.entry.level === "error") {
      errors.push(params.entry.text);
    }
    if (method === "Network.requestWillBeSent") requests.push(params.request.url);
  });
  const { targetId } = await devtools.send("Target.createTarget", { url: "about:blank" });
  const { sessionId } = await devtools.send("Target.attachToTarget", { targetId, flatten: true });
  const send = (method, params) => devtools.send(method, params, sessionId);
  for (const domain of ["Runtime", "Log", "Network"]) await send(`${domain}.enable`);

  async function evaluate(fn, ...args) {
    const expression = `(${fn})(...${JSON.stringify(args)})`;
    const answer = await send("Runtime.evaluate", {
      expression,
      returnByValue: true,
      awaitPromise: true,
    });
    if (answer.exceptionDetails) throw new Error(describe(answer.exceptionDetails));
    return answer.result.value;
  }

  const texts = (selector) =>
    evaluate(
      (css) => Array.from(document.querySelectorAll(css), (node) => node.textContent),
      selector,
    );

  /** Waits until an element that fits the selector has that text in it, and returns all its text. */
  async function until(selector, wanted = "") {
    const fits = (text) => typeof wanted === "string" ? text.includes(wanted) : wanted.test(text);
    for (const deadline = Date.now() + PATIENCE_MS;;) {
      // While the tab navigates, there is no document to ask.
      const found = await texts(selector).catch(() => []);
      if (found.some(fits)) return found.find(fits);
      if (Date.now() > deadline) {
        throw new Error(`no ${selector} has ${wanted}: ${JSON.stringify({ found, errors })}`);
      }
      await new Promise((resolve) => setTimeout(resolve, 25));
    }
  }

  return {
    errors,
    requests,
    evaluate,
    texts,
    until,
    async open(url, { width = 1440, height = 900 } = {}) {
      const metrics = { width, height, deviceScaleFactor: 1, mobile: false };
      await send("Emulation.setDeviceMetricsOverride", metrics);
      await send("Page.navigate", { url });
    },
    prefer: (value) =>
      send("Emulation.setEmulatedMedia", { features: [{ name: "prefers-color-scheme", value }] }),
    async press(...keys) {
      for (const key of keys) {
        const detail = key.length === 1 ? { text: key } : { windowsVirtualKeyCode: KEY_CODES[key] };
        await send("Input.dispatchKeyEvent", { type: "keyDown", key, ...detail });
        await send("Input.dispatchKeyEvent", { type: "keyUp", key });
      }
    },
    async click(selector) {
      await until(selector);
      const point = await evaluate((css) => {
        const { x, y, width, height } = document.querySelector(css).getBoundingClientRect();
        return { x: x + width / 2, y: y + height / 2 };
      }, selector);
      for (const type of ["mousePressed", "mouseReleased"]) {
        await send("Input.dispatchMouseEvent", { type, ...point, button: "left", clickCount: 1 });
      }
    },
    screenshot: async () => Buffer.from((await send("Page.captureScreenshot")).data, "base64"),
    async [Symbol.asyncDispose]() {
      await devtools.send("Browser.close").catch(() => {});
      await Promise.all([ended, devtools.closed]);
      removeFolder(profile);
    },
  };
}

async function connect(url, onEvent) {
  const socket = new WebSocket(url);
  const pending = new Map();
  let lastId = 0;
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    const call = pending.get(message.id);
    pending.delete(message.id);
    if (!call) onEvent(message);
    else if (message.error) call.reject(new Error(message.error.message));
    else call.resolve(message.result);
  };
  const closed = new Promise((resolve) => socket.onclose = resolve).then(() => {
    for (const call of pending.values()) call.reject(new Error("the browser has gone"));
  });
  await new Promise((resolve, reject) =>
    Object.assign(socket, { onopen: resolve, onerror: reject })
  );
  return {
    closed,
    send(method, params = {}, sessionId = undefined) {
      if (socket.readyState !== WebSocket.OPEN) {
        return Promise.reject(new Error("the browser has gone"));
      }
      pending.set(++lastId, Promise.withResolvers());
      socket.send(JSON.stringify({ id: lastId, method, params, sessionId }));
      return pending.get(lastId).promise;
    },
  };
}

function describe({ text, exception }) {
  return exception?.description ?? text;
}
