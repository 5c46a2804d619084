// up --detach, and the commands that find a system and read its log.
import assert from "node:assert/strict";
import { LOG_FILE_BYTES, LogFiles } from "../../composer/cli/log_files.ts";
import { bulkhead, folder, ROOT, start } from "../support/cli.ts";
import { eventually, systemFolder } from "../support/system.ts";
import { isAlive } from "../wall/support.ts";

const SERVER =
  `const word = defineProtocol({ name: "word", version: "1.0", methods: { say: { input: z.string(), output: z.string() } } });
  export default defineServer({ provides: { word }, config: z.string(), init({ config }) {
    if (config === "bad") throw new Error("it will not");
    console.log("started", config);
    return { word: () => ({ say: (text) => (console.log(text), config) }) };
  } });`;

const describe = (name, config) => ({
  name,
  pds: { a: {}, b: {} },
  servers: {
    a: { pd: "a", plugin: "./server.ts", config },
    b: { pd: "b", plugin: "./server.ts", config: "bee" },
  },
});

Deno.test("a detached system", async (t) => {
  const name = `detached-${crypto.randomUUID()}`;
  using first = systemFolder(describe(name, "one"), { "server.ts": SERVER });
  using second = systemFolder(describe(name, "two"), { "server.ts": SERVER });
  using home = folder();
  const env = { XDG_STATE_HOME: home.join("state"), BULKHEAD_CACHE: home.join("cache") };
  const at = (cwd) => (...args) => bulkhead(args, { cwd, env });
  const [here, elsewhere] = [at(first.path), at(home.path)];
  const listed = async () =>
    JSON.parse((await elsewhere("ls", "--json")).stdout).filter((system) => system.name === name);
  Deno.symlinkSync(first.path, home.join("current"));

  const { code, stderr } = await elsewhere("up", "-d", "current/system.yaml");
  assert.equal(code, 0, stderr);
  const pid = Number(/is up, as process (\d+)/.exec(stderr)[1]);
  using _backstop = { [Symbol.dispose]: () => isAlive(pid) && Deno.kill(pid, "SIGKILL") };

  await t.step("runs in a session of its own, and is listed", async () => {
    assert.equal(Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1].split(" ")[3], `${pid}`);
    assert.partialDeepStrictEqual(await listed(), [{
      pid,
      detached: true,
      file: first.join("system.yaml"),
    }]);
    assert.match((await here("up", "--detach")).stderr, /already running/);
  });

  await t.step("logs chooses by PD, count and time, and FILE can be left out", async () => {
    assert.equal((await here("call", "a", "say", '"x\\u001b[2J"')).stdout, '"one"\n');
    const ofA = /^\d{4}-\S+Z \[a\] started one\n\S+ \[a\] x\\x1b\[2J\n$/;
    assert.match((await here("logs", "a")).stdout, ofA);
    const last = JSON.parse((await elsewhere("logs", name, "--tail", "1", "--json")).stdout);
    assert.partialDeepStrictEqual(last, { pd: "a", event: "output", line: "x\x1b[2J" });
    assert.equal((await here("logs", "--since", "1ms")).stdout, "");
  });

  await t.step("a PD restarts after the cache has been deleted", async () => {
    Deno.removeSync(home.join("cache"), { recursive: true });
    assert.equal((await here("restart", "b")).stdout, "replaced b\n");
  });

  await t.step("it follows a link to the next release, and a shared name is refused", async () => {
    await using twin = start(["up"], { cwd: second.path, env });
    await twin.until("is up");
    assert.match(
      (await elsewhere("ps", name)).stderr,
      /fits 2 systems.*system\.yaml, .*system\.yaml/,
    );
    await at(second.path)("down");

    Deno.removeSync(home.join("current"));
    Deno.symlinkSync(second.path, home.join("current"));
    assert.equal(
      (await elsewhere("reload", "current/system.yaml")).stdout.split("\n")[0],
      "replaced a, b",
    );
    assert.equal((await elsewhere("call", name, "a", "say", '""')).stdout, '"two"\n');
  });

  await t.step("logs -f lasts until the system ends, and the log is kept, in private", async () => {
    await using following = start(["logs", name, "-f", "--tail", "1"], { env });
    await following.until("Z ");
    assert.equal((await elsewhere("down", "current/system.yaml")).code, 0);
    assert.match((await following.result).stdout, /has ended\n$/);
    assert.deepEqual(await listed(), []);
    assert.match(
      (await elsewhere("logs", name)).stdout,
      /\[a\] started one.*reload: replaced.*has ended\n$/s,
    );
    const [{ name: kept }] = Deno.readDirSync(home.join("state/bulkhead/logs"));
    const path = home.join("state/bulkhead/logs", kept, "log.jsonl");
    assert.equal(Deno.statSync(path).mode & 0o777, 0o600);
    Deno.writeTextFileSync(path, Deno.readTextFileSync(path).replace('"version":1', '"version":2'));
    assert.match((await elsewhere("logs", name)).stderr, /has format 2/);
  });

  await t.step("one that does not boot fails the command, with the cause", async () => {
    first.write("system.yaml", JSON.stringify({ version: 1, ...describe(name, "bad") }));
    const { code, stderr } = await here("up", "-d");
    assert(code === 1 && /a: failed: .*it will not/.test(stderr), stderr);
  });
});

Deno.test("a log's files are bounded, and it goes on after writes have failed", () => {
  using dir = folder();
  using log = new LogFiles(dir.join("log"), { name: "n", file: "/f", given: "/f" });
  const add = (line) => (log.append(`${line}\n`), log.read());
  // A file in the folder's place fails every write, as a full disk does.
  dir.write("log", "");
  assert.equal(add("lost"), "");
  Deno.removeSync(dir.join("log"));
  assert.match(add("kept"), /up to 1 lines could not be written.*\nkept\n$/);
  for (const letter of "abcdefg") add(letter.repeat(LOG_FILE_BYTES / 3));
  assert.deepEqual(log.read().match(/^./gm), ["e", "f", "g"]);
});

Deno.test("under nohup a hang-up is ignored", async () => {
  using dir = systemFolder(describe("nohup", "one"), { "server.ts": SERVER });
  await using composer = new Deno.Command("nohup", {
    args: [`${ROOT}/bin/bulkhead`, "up"],
    cwd: dir.path,
    stdout: "null",
    stderr: "null",
  }).spawn();
  const log = async () => (await bulkhead(["logs"], { cwd: dir.path })).stdout;
  await eventually(async () => (await log()).includes("is up"));
  composer.kill("SIGHUP");
  const afterwards = await log();
  assert.match(afterwards, /is up/);
  assert.doesNotMatch(afterwards, /stopping/);
});

Deno.test("a variable of an env file reaches a PD by `env`, and the log says so to one that lacks it", async () => {
  using dir = systemFolder({
    capabilities: { Word: { env: ["SAMPLE_WORD"] } },
    pds: {
      granted: { main: "./app.js", capabilities: ["Word"] },
      given: { main: "./app.js", env: { SAMPLE_WORD: "${SAMPLE_WORD}" } },
    },
  }, { "app.js": "console.log(process.env.SAMPLE_WORD)", "values.env": "SAMPLE_WORD=hello" });
  const { output } = await bulkhead(["up", "--env-file", "values.env"], { cwd: dir.path });
  assert(output.includes("[granted] undefined") && output.includes("[given] hello"), output);
  assert.deepEqual(output.match(/env: \{.*/g), [
    'env: { SAMPLE_WORD: "${SAMPLE_WORD}" }` to pds.granted',
  ]);
});
