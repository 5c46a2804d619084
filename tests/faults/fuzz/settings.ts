// Targets for what an operator writes: values, variables and command lines.
import assert from "node:assert/strict";
import { concealer } from "../../../composer/base/concealer.ts";
import { Failure, UsageError } from "../../../composer/base/errors.ts";
import { COMMANDS } from "../../../composer/cli/commands.ts";
import { escapeVariables } from "../../../composer/cli/grant_block.ts";
import { parseArguments } from "../../../composer/cli/parse_arguments.ts";
import { parseEnvFile } from "../../../composer/description/env_file.ts";
import { fillVariables } from "../../../composer/description/variables.ts";
import { traceSettings } from "../../../composer/supervisor/trace_settings.ts";
import { parseTraceparent, traceparentOf } from "../../../runtime/base/tracer.ts";
import { allowsHost, parseHost } from "../../../schemas/hosts.ts";
import { parseDuration, parseSize } from "../../../schemas/quantities.ts";
import { anyText } from "./mutate.ts";
import { unlessRefused } from "./oracles.ts";

/** An amount is a whole number in range, and reads the same in the smallest unit. */
export function* quantities(random) {
  const samples = ["256MiB", "1.5 GB", "1b", "8191Ti", "500ms", "1m30s", "24d", "1.5h 2min"];
  for (;;) {
    const text = anyText(random, samples, ["1", "00", ".", "s", "m", "d", "k", "i", "B"]);
    yield text;
    const [bytes, ms] = [parseSize(text), parseDuration(text)];
    assert(bytes === undefined || ms === undefined, "it is both a size and a duration");
    if (bytes !== undefined) assert(bytes > 0 && parseSize(`${bytes}B`) === bytes);
    if (ms !== undefined) assert(ms < 2 ** 31 && parseDuration(`${ms}ms`) === ms);
  }
}

const HOSTS = [
  ...["example.com", "a.example.com:443", "*.example.com", "*.com:443", "EXAMPLE.com.", ":8080"],
  ...[
    "localhost:8080",
    "10.0.0.1:80",
    "10.0.0.0/8",
    "10.0.0.0/24",
    "[::1]:80",
    "[0::ffff:1.2.3.4]",
  ],
];

/** An entry is one word of a flag, reads back the same, and covers no more than one that covers it. */
export function* hosts(random) {
  for (;;) {
    const text = anyText(random, HOSTS, ["*.", ":", ":0", "/0", "/33", "::", "1.", "0x", "unix"]);
    yield text;
    const { code, hint, host, port } = parseHost(text);
    assert.equal(allowsHost([text], text), !code);
    if (code) assert(hint);
    if (code) continue;
    assert.doesNotMatch(text, /[^!-~]|,/);
    const again = parseHost(port === undefined ? host : `${host}:${port}`);
    assert.deepEqual([again.host, again.port], [host, port]);
    const [wider, narrower] = [random.pick(HOSTS), random.pick(HOSTS)];
    if (allowsHost([wider], text) && allowsHost([text], narrower)) {
      assert(allowsHost([wider], narrower), `it lies between ${wider} and ${narrower}`);
    }
  }
}

/** A file gives entries, which read back the same once quoted, or a fault on one of its lines. */
export function* envFile(random) {
  const samples = [
    "A=1\nexport B = two words # why\n\n# C=3\n",
    "A='one\ntwo'\nB=\"${A}\\n\\\"\\$\"\nC=`it's`",
    "A=${HOME}/x\nB=${UNSET:-other}\nC=\\${A}${B}${B}\n",
  ];
  const environment = new Map([["HOME", "/home/${A}"]]);
  const quoted = ([name, value]) => `${name}="${value.replace(/["\\$]/g, "\\$&")}"\n`;
  for (;;) {
    const text = anyText(random, samples, ["${A}", "${", ":-", "A=", "\nB=`", "export ", " #"]);
    yield text;
    const { entries, fault, line } = parseEnvFile(text, { environment });
    if (fault) assert(line >= 1 && line <= text.split("\n").length, `the fault is on line ${line}`);
    else assert.deepEqual(parseEnvFile(entries.map(quoted).join("")), { entries, unset: [] });
  }
}

/** A value is never expanded twice, can be concealed again, and any text can be escaped. */
export function* variables(random) {
  const samples = ["${A}", "a ${B:-x$$} $$ b", "${file:keys/${A}.pem}", "${UNSET}:${EMPTY:-1}"];
  const given = new Map([["A", "${INNER}"], ["B", "hunter2"], ["EMPTY", ""], ["INNER", "twice"]]);
  const values = { variables: given, withoutSecrets: true };
  const conceal = concealer([["hunter2", "${B}"]]);
  for (;;) {
    const text = anyText(random, samples, ["${", "${file:", "}", ":-", "$$", "${A}", "${B}"]);
    yield text;
    const filled = fillVariables(text, values, 2 ** 24);
    assert(!filled.text.includes("twice"), "a value was expanded");
    assert(!conceal(filled.text).includes("hunter2"), "a value shows");
    assert(filled.faults.every(({ code, message, hint }) => code && message && hint));
    const escaped = fillVariables(escapeVariables(text), values, 2 ** 24);
    assert.deepEqual([escaped.text, escaped.used, escaped.faults], [text, [], []]);
  }
}

/** Words give arguments that fit the command, and whatever follows a program is the program's. */
export async function* commandLine(random) {
  const commands = await Promise.all([...COMMANDS.values()].map(({ load }) => load()));
  for (;;) {
    const { default: command } = random.pick(commands);
    const flags = Object.entries(command.flags ?? {});
    const samples = flags.flatMap(([name, { short = "x", value = [] }]) =>
      [`--${name}`, `--${name}=a`, `-${short}`].concat(value)
    ).concat("a.yaml", "app", "--", "-", "-12", "-1.5e3");
    // No system passes a NUL, or a word of over 128 KiB.
    const word = () => anyText(random, samples).replaceAll("\0", "").slice(0, 2 ** 17);
    const words = random.some(5, () => random.oneIn(3) ? word() : random.pick(samples));
    yield [command.usage, ...words];
    const args = unlessRefused(UsageError, () => parseArguments(command, words));
    if (!args) continue;
    assert(args.positionals.every((word) => typeof word === "string"));
    for (const [name, { value, multiple }] of flags) {
      assert(multiple || args.values(name).length <= 1);
      if (Array.isArray(value)) assert(value.includes(args.value(name)));
    }
    if (!command.restIsOperands) continue;
    const longer = parseArguments(command, [...words, "--net", "*"]);
    assert.deepEqual(longer.values("net"), args.values("net"));
  }
}

/** A header that is taken reads back the same, and the variables give settings that are in range. */
export function* tracing(random) {
  const header = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
  const samples = {
    OTEL_EXPORTER_OTLP_ENDPOINT: ["http://user:hunter2@localhost:4318"],
    OTEL_EXPORTER_OTLP_PROTOCOL: ["http/json", "http/protobuf"],
    OTEL_TRACES_SAMPLER: ["parentbased_traceidratio", "traceidratio", "always_off"],
    OTEL_TRACES_SAMPLER_ARG: ["0.5", "1"],
  };
  for (;;) {
    const text = anyText(random, [header, `cc${header.slice(2)}-more`], ["0", "f", "F", "-"]);
    const odd = random.pick(Object.keys(samples));
    const value = anyText(random, samples[odd]);
    yield [text, odd, value];
    const context = parseTraceparent(text);
    if (context) {
      assert.match(traceparentOf(context), /^00-[\da-f]{32}-[\da-f]{16}-0[01]$/);
      assert.deepEqual(parseTraceparent(traceparentOf(context)), context);
    }
    const variable = (name) => name === odd ? value : samples[name]?.[0];
    const { ratio = 0 } = unlessRefused(Failure, () => traceSettings(variable))?.sampling ?? {};
    assert(ratio >= 0 && ratio <= 1);
  }
}
