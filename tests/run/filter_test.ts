// `run`, and `stdio: true`, as a member of a pipeline.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { TerminalFilter } from "../../composer/sandbox/terminal_filter.ts";
import { folder, IS_PORTABLE, start } from "../support/cli.ts";
import { eventually } from "../support/system.ts";
import { COMMAND, shell } from "./support.ts";

// Under the portable launcher a PD's output is a socket.
const CLOSED = IS_PORTABLE ? /^(BrokenPipe|ConnectionReset)$/ : /^BrokenPipe$/;
const WAITS = `let told;
  Deno.addSignalListener("SIGWINCH", () => told ??= (console.log("ready"), true));
  setTimeout(() => {}, 60_000);`;

/** A program can print before the composer knows that it runs, so a harmless signal goes ahead. */
const getsSignals = (program) =>
  eventually(() => (program.signal("SIGWINCH"), program.output.includes("ready")));

const FILES = {
  "cat.js": "await Deno.stdin.readable.pipeTo(Deno.stdout.writable);",
  "args.js":
    'console.log(JSON.stringify(Deno.args)); console.error("e"); console.log("o"); Deno.exit(7);',
  "turns.js": "for (let n = 0; n < 500; n++) console[n % 2 ? 'error' : 'log'](String(n));",
  "yes.js": `const line = new TextEncoder().encode("y\\n".repeat(4096));
    try { for (let n = 0; n < 1e5; n++) await Deno.stdout.write(line); }
    catch (error) { Deno.exit(${CLOSED}.test(error.name) ? 9 : 1); }`,
  "signals.js":
    `for (const name of ["SIGINT", "SIGHUP"]) Deno.addSignalListener(name, () => console.log(name));
    Deno.addSignalListener("SIGTERM", () => Deno.exit(5));
    ${WAITS}`,
  "waits.js": WAITS,
  "hog.js":
    "const held = []; while (held.length < 100) { held.push(new Uint8Array(2 ** 22).fill(1)); await new Promise((go) => setTimeout(go, 20)); }",
  "tty.js": String
    .raw`console.log("\x1b[31mred\x1b[0m \x1b]52;c;AAAA\x07\x1b[6n\x1b[2J\x9b6nplain", 1);
    console.error("\x1b]0;title\x07error"); console.log(await new Response(Deno.stdin.readable).text());`,
};

Deno.test("run is a well-behaved filter", async (t) => {
  using dir = folder(FILES);
  const sh = async (line) => {
    const { code, stdout, stderr } = await shell(line, { cwd: dir.path });
    return [code, stdout, stderr];
  };

  await t.step("all after the entry is the program's, and so is the exit status", async () => {
    const given = `--help -h --read x '\${A} $$' '' 1.10 -- -1`;
    const seen = '["--help","-h","--read","x","${A} $$","","1.10","--","-1"]\n';
    assert.deepEqual(await sh(`bulkhead run args.js ${given}`), [7, `${seen}o\n`, "e\n"]);
    const printed = `bulkhead run --print --read . --memory 99MiB args.js ${given} > system.yaml`;
    assert.deepEqual(
      await sh(`${printed} && bulkhead check system.yaml > /dev/null && bulkhead up system.yaml`),
      [7, `${seen}o\n`, "e\n"],
    );
  });

  await t.step("bytes pass unchanged through pipes and files, to a slow reader too", async () => {
    assert.deepEqual(
      await sh(`head -c 5000000 /dev/urandom > in
        cat in | bulkhead run cat.js | dd bs=1000 status=none | cmp - in &&
        bulkhead run cat.js < in > out && cmp in out`),
      [0, "", ""],
    );
  });

  await t.step("one reader of both outputs gets them in the order of writing", async () => {
    const counted = Array.from({ length: 500 }, (_, n) => `${n}\n`).join("");
    assert.deepEqual(await sh("bulkhead run turns.js 2>&1 | cat"), [0, counted, ""]);
  });

  await t.step("a closed pipe arrives, also behind a relay", async () => {
    assert.deepEqual(await sh("bulkhead run yes.js | head -n 1"), [9, "y\n", ""]);
    const [code] = await sh("bulkhead run yes.js 2>&1 | head -n 2");
    assert.equal(code, 9);
  });

  await t.step("signals are passed on", async () => {
    await using program = start(["run", "signals.js"], { cwd: dir.path });
    await getsSignals(program);
    for (const name of ["SIGINT", "SIGHUP"]) {
      program.signal(name);
      await program.until(name);
    }
    program.signal("SIGTERM");
    const { code, output } = await program.result;
    assert.deepEqual([code, output], [5, "ready\nSIGINT\nSIGHUP\n"]);

    await using plain = start(["run", "waits.js"], { cwd: dir.path });
    await getsSignals(plain);
    plain.signal("SIGINT");
    assert.deepEqual([(await plain.result).code, plain.output], [130, "ready\n"]);
  });

  await t.step("a limit is named, on standard error", async () => {
    const [code, stdout, stderr] = await sh("bulkhead run --memory 64MiB hog.js");
    assert.deepEqual([code, stdout], [137, ""]);
    assert.match(stderr, /ran out of memory.*64MiB/);
  });

  await t.step("a wrong option or entry is named", async () => {
    assert.match((await sh("bulkhead run absent.js"))[2], /^error: .*absent\.js/);
    assert.match(
      (await sh("bulkhead run --net http://a.test cat.js"))[2],
      /^error: .*not a valid host/,
    );
    assert.equal((await sh("bulkhead run --memory 5 cat.js"))[0], 2);
  });

  await t.step("at a terminal, colours and typing pass, and other sequences do not", async () => {
    const line = `env -u NO_COLOR ${COMMAND.join(" ")} run tty.js`;
    const [code, shown] = await sh(`printf 'typed\\n\\004' | script -qec '${line}' /dev/null`);
    assert.equal(code, 0);
    const fromProgram = shown.slice(shown.indexOf("\x1b[31m")).replaceAll("\r\n", "\n");
    assert.match(fromProgram, /^.\[31mred.\[0m 6nplain .*\[33m1.*\nerror\ntyped\n/);
    assert.doesNotMatch(fromProgram.replace(/.\[\d+m/g, ""), /[^\n -~]/);
  });

  await t.step("up says that its input went to no PD", async () => {
    dir.write("plain.yaml", "version: 1\nname: t\npds: { app: { main: ./cat.js } }\n");
    assert.match((await sh("bulkhead up plain.yaml < cat.js"))[2], /not passed on.*stdio: true/);
    assert.deepEqual(await sh("bulkhead up plain.yaml"), [0, "", ""]);
  });
});

Deno.test("however its input is cut, the terminal gets the same text and colours, and no more", () => {
  const part = fc.constantFrom(..."\x1b\x1b\x1b[[]P\\;0131mmnc?é😀\x07\x9b\n\r ");
  const filtered = (chunks) => {
    const filter = new TerminalFilter();
    return [...chunks.map((chunk) => filter.push(chunk)), filter.end()]
      .map((bytes) => new TextDecoder().decode(bytes)).join("");
  };
  fc.assert(
    fc.property(fc.array(part, { maxLength: 30, size: "max" }), fc.nat(), (parts, seed) => {
      const bytes = new TextEncoder().encode(parts.join(""));
      const at = seed % (bytes.length + 1);
      const whole = filtered([bytes]);
      assert.equal(filtered([bytes.subarray(0, at), bytes.subarray(at)]), whole);
      assert.doesNotMatch(
        whole.replaceAll("\x1b", "\0").replace(/\0\[[\d;]*m/g, ""),
        /(?![\n\r])\p{Cc}/u,
      );
    }),
    { seed: 1, numRuns: 5000 },
  );
});
