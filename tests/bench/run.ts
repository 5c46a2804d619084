// `bulkhead run` beside npx and plain Deno.
import { folder } from "../support/cli.ts";
import { atLeast, atMost, BULKHEAD, inTurns, table, timed } from "./support.ts";

const PACKAGE = "semver@7.8.6";
const FILTER = `await Deno.stdin.readable.pipeTo(Deno.stdout.writable, { preventClose: true });`;

export async function run(rounds) {
  using dir = folder({ "cat.js": FILTER });
  const options = { cwd: dir.path };
  const commands = {
    ours: timed(Deno.execPath(), [...BULKHEAD, "run", `npm:${PACKAGE}`, "1.2.3"], options),
    npx: timed("npx", ["--yes", "--prefer-offline", PACKAGE, "1.2.3"], options),
  };
  await inTurns(2, commands);
  const starts = await inTurns(rounds * 2, commands);

  // The limit shows that memory is bounded: a PD that passed it would be killed.
  const through = (...command) =>
    timed("bash", [
      ...["-o", "pipefail", "-c", 'head -c 1G /dev/zero | "$@" cat.js | cat > /dev/null', "bash"],
      ...[Deno.execPath(), ...command],
    ], options);
  const bytes = await inTurns(rounds, {
    ours: through(...BULKHEAD, "run", "--memory", "128MiB"),
    deno: through("run"),
  });
  table(["Work", "`bulkhead run`, ms", "The peer, ms"], [
    [`The command of ${PACKAGE}, beside \`npx\``, starts.ours.ms, starts.npx.ms],
    ["1 GiB through a filter, beside `deno run`", bytes.ours.ms, bytes.deno.ms],
  ]);
  return [
    atMost("A warm `run` of a package's command, to `npx`", 1, starts.ours.ms / starts.npx.ms),
    atLeast("1 GiB through a filter, to plain Deno", 0.8, bytes.deno.ms / bytes.ours.ms),
  ];
}
