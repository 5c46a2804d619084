import assert from "node:assert/strict";
import { platformProblem } from "../../composer/base/platform.ts";
import { COMMANDS } from "../../composer/cli/commands.ts";
import { bulkhead, ROOT } from "../support/cli.ts";
import { eventually, run, systemFolder, up } from "../support/system.ts";

const protocol =
  `export const link = defineProtocol({ name: "link", version: "1.0", methods: { slow: { output: z.string() } } });`;
const server = (init, uses = "{}") =>
  `export default defineServer({ provides: { link }, uses: ${uses}, async init({ server, rdes }) {
    let slow = () => "quick";
    ${init};
    return { link: () => ({ slow }) };
  } });`;
const chain = (limits) => ({
  pds: {
    base: { limits },
    middle: { rdes: { link: "base" } },
    app: { main: "./app.ts", rdes: { link: "middle" } },
  },
  servers: {
    base: { pd: "base", plugin: "./base.ts" },
    middle: { pd: "middle", plugin: "./middle.ts" },
  },
});
const chainFiles = (base, middle = "", app = "") => ({
  "protocol.ts": protocol,
  "base.ts": server(base),
  "middle.ts": server(`console.log("init"); ${middle}`, "{ link }"),
  "app.ts":
    `export default defineMain({ uses: { link }, async run(context) { console.log("run"); ${app} } });`,
});
const isAlive = (pid) => {
  try {
    return !/^State:\s+Z/m.test(Deno.readTextFileSync(`/proc/${pid}/status`));
  } catch {
    return false;
  }
};

Deno.test("each init runs once what it uses is ready, and up ends with its main", async () => {
  const stop = `server.onStop(() => console.log("stop"))`;
  // The lines of PDs that run side by side are logged in any order, so each tells the time.
  const stamp = "console.error(Date.now())";
  const slowly = `${stamp}; await new Promise((wake) => setTimeout(wake, 300)); ${stamp}; ${stop}`;
  const { code, stdout, stderr } = await run(
    chain(),
    chainFiles(slowly, slowly, `${stamp}; await context.rdes.link.connect()`),
  );
  const times = ["base", "middle", "app"]
    .flatMap((pd) => stderr.match(RegExp(`(?<=^\\[${pd}\\] )\\d+$`, "gm"))).map(Number);
  assert.equal(times.length, 5, stderr);
  assert.deepEqual(times, times.toSorted((a, b) => a - b));
  assert(stdout.endsWith("[middle] stop\n[base] stop\n"), stdout);
  assert.equal(code, 0);
});

Deno.test("every process starts without waiting for another's init", async () => {
  await using system = await up(chain(), chainFiles("await forever()"), {
    flags: ["--log-format=json"],
    wait: false,
  });
  for (const pd of ["base", "middle", "app"]) await system.until(`"pd":"${pd}","event":"start"`);
  assert.doesNotMatch(system.output, /"event":"(ready|exit)"/);
});

Deno.test("a slow start shows progress on a terminal, and clears it for other output", async () => {
  using dir = systemFolder(chain({ shutdown: "100ms" }), chainFiles("await forever()"));
  // `script` lends the command a terminal.
  await using terminal = new Deno.Command("script", {
    args: ["-qec", 'exec "$DENO" task -q --config "$CONFIG" up system.yaml', "/dev/null"],
    cwd: dir.path,
    env: { DENO: Deno.execPath(), CONFIG: `${ROOT}/deno.json`, SHELL: "/bin/sh", TERM: "xterm" },
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const keys = terminal.stdin.getWriter();
  let screen = "";
  let pressed;
  for await (const text of terminal.stdout.pipeThrough(new TextDecoderStream())) {
    screen += text;
    if (/[|/\\-] starting test/.test(screen)) pressed ??= keys.write(Uint8Array.of(3));
  }
  await keys.close();
  assert(pressed, screen);
  assert(screen.includes("\r\x1b[Kbulkhead: stopping"), JSON.stringify(screen));
});

for (
  const [what, init, cause] of [
    ["throws", `throw new Error("no disk")`, /base: failed: server base did not start: no disk/],
    [
      "waits for ever",
      "await forever()",
      /base: failed: it did not finish init within limits\.startup \(5s\)/,
    ],
    ["loops", "for (;;);", /base: failed: it did not finish init within limits\.startup/],
    ["exits", "Deno.exit(0)", /base: failed: it exited with code 0 before it was ready/],
  ]
) {
  Deno.test(`an init that ${what} fails the boot, and starts no dependent`, async () => {
    const { code, stdout, stderr } = await run(chain({ startup: "5s" }), chainFiles(init));
    assert.match(stderr, cause);
    assert.deepEqual([code, stdout], [1, ""]);
  });
}

for (const signal of ["SIGINT", "SIGTERM"]) {
  Deno.test(`${signal} stops clients before servers, and lets calls and hooks finish`, async () => {
    await using system = await up(
      chain(),
      chainFiles(
        `server.onStop(() => console.log("stop"))`,
        `slow = async () => { console.log("called"); await new Promise((wake) => setTimeout(wake, 500)); return "finished"; };
         server.onStop(async () => console.log("stop", await (await rdes.link.connect()).slow()))`,
        "console.log(await (await context.rdes.link.connect()).slow()); await forever()",
      ),
    );
    await system.until("called");
    system.signal(signal);
    const { code, stdout, stderr } = await system.result;
    const ending = stdout.replace("[middle] called\n", "");
    assert(ending.endsWith("[app] finished\n[middle] stop quick\n[base] stop\n"), stdout);
    assert.doesNotMatch(stderr, /killed/);
    assert.equal(code, 0);
  });
}

Deno.test("a main that reads its signal may tidy up, and a stuck hook is killed after the grace period", async () => {
  await using system = await up(
    chain({ shutdown: "300ms" }),
    chainFiles(
      "server.onStop(() => { for (;;); })",
      "",
      `const stopped = new Promise((wake) => context.signal.onabort = wake); console.log("waiting"); await stopped;
       console.log(await (await context.rdes.link.connect()).slow())`,
    ),
  );
  await system.until("waiting");
  system.signal("SIGTERM");
  const { stdout, stderr } = await system.result;
  assert.match(stdout, /\[app\] quick\n/);
  assert.match(stderr, /base: it did not stop within limits\.shutdown \(0\.3s\), and was killed/);
});

Deno.test("no PD outlives a composer that got SIGKILL, though it loops", async () => {
  await using system = await up({ pds: { a: { main: "./loop.js" } } }, {
    "loop.js": `console.log("looping"); for (;;);`,
  });
  await system.until("looping");
  const { pid } = await system.pd("a");
  assert(isAlive(pid));
  system.signal("SIGKILL");
  await eventually(() => !isAlive(pid));
});

Deno.test("an ordinary script runs as it would under Deno", async () => {
  const { code, output } = await run({
    pds: { s: { main: "./s.js", args: ["--allow-all", "b c"] } },
  }, {
    "s.js":
      `console.log(import.meta.main, import.meta.url === "file://" + Deno.cwd() + "/s.js", Deno.args, process.send);
      addEventListener("unload", () => console.log("unload"));
      setTimeout(() => console.log("late"), 50);`,
  });
  assert.equal(output, `[s] true true [ "--allow-all", "b c" ] undefined\n[s] late\n[s] unload\n`);
  assert.equal(code, 0);
});

Deno.test("up waits for every main, and fails if one does", async () => {
  const { code, output } = await run({
    pds: {
      exits: { main: "./exits.js" },
      throws: { main: "./throws.ts" },
      late: { main: "./late.js" },
    },
  }, {
    "exits.js": "Deno.exitCode = 3;",
    "throws.ts": `export default defineMain({ run() {\n\nthrow new Error("oh"); } });`,
    "late.js": `setTimeout(() => console.log("late"), 500);`,
  });
  assert.equal(code, 1);
  for (
    const part of [
      /exits: failed: it exited with code 3/,
      /throws: failed: its main threw: oh/,
      /throws\.ts:3:/,
      /\[late\] late/,
    ]
  ) {
    assert.match(output, part);
  }
});

Deno.test("a main ends with sessions and timers open, and one beside a server leaves it running", async () => {
  const { code, stdout } = await run(
    {
      pds: {
        both: { main: "./app.ts", rdes: { link: "base" } },
        app: { main: "./app.ts", args: ["300"], rdes: { link: "base" } },
      },
      servers: { base: { pd: "both", plugin: "./base.ts" } },
    },
    chainFiles(
      "",
      "",
      `setInterval(() => {}, 1000); await new Promise((wake) => setTimeout(wake, context.args[0]));
    console.log(await (await context.rdes.link.connect()).slow())`,
    ),
  );
  assert.equal(stdout.match(/quick/g).length, 2);
  assert.equal(code, 0);
});

Deno.test("output is prefixed line by line, and cannot act on a terminal or pass for another's", async () => {
  const { stdout, stderr } = await run({ pds: { s: { main: "./s.js" } } }, {
    "s.js": String.raw`console.log("%s", "a\x1b[2J\x9b\r[other] b\u2028c\u202e %d\tx\r\n[other] d");
      console.error("bulkhead: forged");
      Deno.stdout.writeSync(Uint8Array.of(0xc3)); Deno.stdout.writeSync(Uint8Array.of(0xa9, 0xff));`,
  });
  assert.equal(
    stdout,
    "[s] a\\x1b[2J\\x9b\\x0d[other] b\\u2028c\\u202e %d\tx\n[s] [other] d\n[s] é\ufffd\n",
  );
  assert.equal(stderr, "[s] bulkhead: forged\n");
});

Deno.test("--log-format json prints one event a line", async () => {
  using dir = systemFolder({ pds: { s: { main: "./s.js" } } }, {
    "s.js": String.raw`console.error("a\x9b")`,
  });
  const { stdout, stderr } = await bulkhead(["up", "system.yaml", "--log-format=json"], {
    cwd: dir.path,
  });
  const events = stdout.trimEnd().split("\n").map((line) => JSON.parse(line));
  assert.deepEqual(events.map(({ event }) => event).sort(), ["exit", "output", "ready", "start"]);
  assert(events.every(({ pd, time }) => pd === "s" && new Date(time).toISOString() === time));
  assert.equal(events.find(({ event }) => event === "output").line, "a\x9b");
  assert(!stdout.includes("\x9b"));
  assert.equal(stderr, "");
});

Deno.test("--log-format json reports what a crash took down, and the restart", async () => {
  const description = { ...chain(), cleanup: { pdDepth: 1 } };
  description.pds.base.restart = { when: "on-failure", backoff: "1ms" };
  await using system = await up(description, chainFiles("", "", "await forever()"), {
    flags: ["--log-format=json"],
    wait: false,
  });
  const next = async (event) =>
    JSON.parse((await system.until(RegExp(`.*"pd":"base","event":"${event}".*\\n`)))[0]);
  await system.until('"line":"run"');
  await system.kill("base");
  assert.partialDeepStrictEqual(await next("exit"), { state: "killed", orderly: false });
  assert.deepEqual((await next("cleanup")).killed, ["middle"]);
  assert.partialDeepStrictEqual(await next("restart"), { attempt: 1, delayMs: 1 });
});

Deno.test("a PD may have hundreds of RDEs and thousands of arguments", async () => {
  const rdes = Object.fromEntries(Array.from({ length: 500 }, (_, n) => [`r${n}`, "base"]));
  const args = Array.from({ length: 2000 }, (_, n) => `${n}`);
  const { code, output } = await run({
    pds: { base: {}, app: { main: "./app.ts", rdes, args } },
    servers: { base: { pd: "base", plugin: "./base.ts" } },
  }, {
    ...chainFiles(""),
    "app.ts":
      `export default defineMain({ usesDirectory: true, uses: { r499: link }, async run({ args, rdes, directory }) {
      console.log(args.length, args.at(-1), (await directory.list()).length, await (await rdes.r499.connect()).slow());
    } });`,
  });
  assert.deepEqual([code, output], [0, "[app] 2000 1999 500 quick\n"]);
});

Deno.test("a plain up or check imports nothing of the page, the audit or the pictures", async () => {
  for (const command of ["up", "check"]) {
    const { stdout } = await new Deno.Command(Deno.execPath(), {
      args: ["info", "--json", `composer/cli/${command}.ts`],
      cwd: ROOT,
    }).output();
    const { roots, modules } = JSON.parse(new TextDecoder().decode(stdout));
    const imports = new Map(
      modules.map(({ specifier, dependencies }) => [specifier, dependencies]),
    );
    const loaded = new Set(roots);
    for (const specifier of loaded) {
      for (const { code, isDynamic } of imports.get(specifier) ?? []) {
        if (code && !isDynamic) loaded.add(code.specifier);
      }
    }
    assert([...loaded].some((specifier) => specifier.endsWith("/composer/check/check.ts")));
    const optional = /\/composer\/(ui\/|audit\/|model\/.*diagram|cli\/watch)|viz|csv-parse/;
    assert.deepEqual([...loaded].filter((specifier) => optional.test(specifier)), [], command);
  }
});

Deno.test("deno task takes paths as the caller's", async () => {
  using dir = systemFolder({ pds: { s: { main: "./s.js" } } }, { "s.js": `console.log("here")` });
  const { stdout } = await new Deno.Command(Deno.execPath(), {
    args: ["task", "-q", "--config", `${ROOT}/deno.json`, "up", "system.yaml"],
    cwd: dir.path,
    env: { INIT_CWD: "/" },
  }).output();
  assert.equal(new TextDecoder().decode(stdout), "[s] here\n");
});

Deno.test("every command has --help, and wrong usage exits with 2", async () => {
  for (const name of COMMANDS.keys()) {
    const { code, stdout } = await bulkhead([name, "--help"]);
    assert(code === 0 && stdout.startsWith(`Usage: bulkhead ${name}`), name);
  }
  assert.match((await bulkhead(["--version"])).stdout, /^bulkhead \d+\.\d+\.\d+\n$/);
  for (
    const [args, message] of [
      [["constructor"], 'no command is named "constructor"'],
      [["up"], "missing FILE, and there is no system.yaml"],
      [["up", "a", "b"], 'unexpected argument "b"'],
      [["up", "a", "--nope"], "unknown option --nope"],
      [["up", "a", "--log-format", "xml"], "--log-format must be one of text, json"],
    ]
  ) {
    const { code, stderr } = await bulkhead(args);
    assert(code === 2 && stderr.includes(message), stderr);
  }
});

Deno.test("an unsupported Deno or OS is refused", () => {
  assert.match(platformProblem({ os: "linux", deno: "2.8.9" }), /needs Deno 2\.9 or later/);
  assert.match(platformProblem({ os: "windows", deno: "2.9.6" }), /WSL/);
  assert.equal(platformProblem({ os: "darwin", deno: "2.9.6" }), undefined);
  for (const deno of ["2.9.0", "2.10.1", "3.0.0"]) {
    assert.equal(platformProblem({ os: "linux", deno }), undefined);
  }
});
