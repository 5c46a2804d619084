// The wall as data: its filter is run here for both architectures, and its rules for each ABI.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { compileFilter } from "../../composer/sandbox/linux/seccomp.ts";
import { syscallNumber } from "../../composer/sandbox/linux/syscalls.ts";
import { wallOf } from "../../composer/sandbox/linux/wall.ts";
import { listProcesses } from "../../composer/sandbox/portable/usage.ts";

const ARCHES = { x86_64: 0xc000003e, aarch64: 0xc00000b7 };
const ENOSYS = { errno: 38 };

const wall = (permissions, landlockAbi = 7) =>
  wallOf({
    ...{
      permissions,
      readable: ["/r"],
      writable: ["/w"],
      programs: [],
      caches: [],
      proxyPorts: [],
    },
    deno: { programs: ["/deno"], libraries: [], modules: "/lib" },
  }, { landlockAbi, seccomp: true, asks: true, lendsSockets: true });

function execute(filter, { number, arch, args }) {
  const data = [number, arch, 0, 0, ...args.flatMap((arg) => [arg, 0])];
  const view = new DataView(filter.buffer);
  for (let at = 0, word = 0;; at += 8) {
    const [code, operand] = [view.getUint16(at, true), view.getUint32(at + 4, true)];
    if (code === 0x20) word = data[operand / 4];
    else if (code === 0x54) word = (word & operand) >>> 0;
    else if (code === 0x15) at += 8 * filter[at + (word === operand ? 2 : 3)];
    else return { 0x7fff0000: "allow", 0x7fc00000: "ask" }[operand] ?? { errno: operand - 0x50000 };
  }
}

function meaning(rule = ENOSYS, args) {
  const holds = ({ arg, mask = -1, oneOf }) => oneOf.includes((args[arg] & mask) >>> 0);
  return rule.cases
    ? rule.cases.find(([tests]) => tests.every(holds))?.[1] ?? rule.otherwise
    : rule;
}

Deno.test("the filter does what its policy says, and refuses every other call and ABI", () => {
  const grants = fc.subarray(["read", "write", "net", "sys", "exec"]);
  const word = fc.constantFrom(0, 1, 2, 6, 10, 16, 17, 262, 0x5401, 0x5412, 0x10000, 0x20000000);
  const calls = fc.array(fc.array(word, { minLength: 6, maxLength: 6 }), { size: "medium" });
  fc.assert(
    fc.property(grants, calls, fc.constantFrom("x86_64", "aarch64"), (kinds, calls, cpu) => {
      const { syscalls } = wall(Object.fromEntries(kinds.map((kind) => [kind, true])));
      const filter = compileFilter(syscalls, cpu);
      const names = new Map(Object.keys(syscalls).map((name) => [syscallNumber(name, cpu), name]));
      for (let number = 0; number < 500; number++) {
        const rule = syscalls[names.get(number)];
        for (const args of rule?.cases ? calls : [[0, 0, 0, 0, 0, 0]]) {
          assert.deepEqual(
            execute(filter, { number, arch: ARCHES[cpu], args }),
            meaning(rule, args),
          );
          assert.deepEqual(execute(filter, { number, arch: 0x40000003, args }), ENOSYS);
          const x32 = { number: number | 0x40000000, arch: ARCHES[cpu], args };
          assert.deepEqual(execute(filter, x32), ENOSYS);
        }
      }
    }),
    { seed: 1, numRuns: 20 },
  );
});

Deno.test("the ruleset handles all that each Landlock ABI offers, and nothing that it lacks", () => {
  const rulesets = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9].map((abi) =>
    wall({ net: ["a.test:1"] }, abi).landlock
  );
  assert.deepEqual(rulesets.map((ruleset) => ruleset && Object.values(ruleset.handled)), [
    ...[undefined, undefined, [0x3fff, 0, 0], [0x7fff, 0, 0], [0x7fff, 3, 0], [0xffff, 3, 0]],
    ...[[0xffff, 3, 3], [0xffff, 3, 3], [0xffff, 3, 3], [0x1ffff, 3, 3]],
  ]);
  for (const { handled, paths, ports } of rulesets.slice(2)) {
    assert(paths.every(({ rights }) => rights !== 0 && (rights & ~handled.files) === 0));
    assert.deepEqual(ports.map(({ port }) => port), handled.tcp ? [1, 53] : []);
  }
});

Deno.test("only a grant of a host's name opens the port of DNS", () => {
  const ports = (...net) => wall({ net }).landlock.ports.map(({ port }) => port);
  assert.deepEqual(ports("127.0.0.1:1", "localhost:2", "[::a]:3", ":4"), [1, 2, 3, 4]);
  assert.deepEqual(ports("*.a.test:1"), [1, 53]);
  assert.equal(wall({ net: ["a.test"] }).landlock.handled.tcp, 0);
});

Deno.test("where there is no /proc, ps tells what a process uses", () => {
  const { memory, cpuMs } = listProcesses().get(Deno.pid);
  assert(memory > 2 ** 20 && memory < 2 ** 36 && cpuMs >= 0);
});
