/** Compiles a policy on system calls to the classic BPF that seccomp runs. */
import { type Architecture, type Syscall, syscallNumber } from "./syscalls.ts";

/** `ask` waits for the composer's word. An `errno` of 0 reports success and does nothing. */
export type Verdict = "allow" | "ask" | { errno: number };

/** Holds if the low 32 bits of an argument, less those outside `mask`, are one of these values. */
export interface Test {
  arg: number;
  mask?: number;
  oneOf: number[];
}

/** The first case whose tests all hold decides. */
export type Rule = Verdict | { cases: [Test[], Verdict][]; otherwise: Verdict };

/** A call with no rule, or of another ABI, fails as it would on a kernel that lacks it. */
export type SyscallPolicy = Partial<Record<Syscall, Rule>>;

type Instruction = [code: number, jumpTrue: number, jumpFalse: number, operand: number];

const [LOAD, AND, JUMP_EQUAL, RETURN] = [0x20, 0x54, 0x15, 0x06];
const OFFSET = { number: 0, arch: 4, args: 16 };
const AUDIT_ARCH = { x86_64: 0xc000003e, aarch64: 0xc00000b7 };
const UNKNOWN: Verdict = { errno: 38 };

export function compileFilter(policy: SyscallPolicy, arch: Architecture): Uint8Array<ArrayBuffer> {
  const rules = Object.entries(policy).flatMap(([name, rule]) => {
    const number = syscallNumber(name as Syscall, arch);
    return number === undefined ? [] : { number, rule };
  });
  // The kernel remembers the calls that are always allowed, so only the others run the filter.
  const judged = rules.filter(({ rule }) => rule !== "allow").flatMap(({ number, rule }) => {
    const body = compileRule(rule);
    return [[JUMP_EQUAL, 0, body.length, number] as Instruction, ...body];
  });
  const allowed = rules.filter(({ rule }) => rule === "allow").map(({ number }) => number);
  return assemble([
    [LOAD, 0, 0, OFFSET.arch],
    [JUMP_EQUAL, 1, 0, AUDIT_ARCH[arch]],
    give(UNKNOWN),
    [LOAD, 0, 0, OFFSET.number],
    ...judged,
    ...anyOf(allowed, 1),
    give("allow"),
    give(UNKNOWN),
  ]);
}

function compileRule(rule: Rule): Instruction[] {
  if (typeof rule === "string" || "errno" in rule) return [give(rule)];
  const cases = rule.cases.flatMap(([tests, verdict]) =>
    tests.reduceRight((rest: Instruction[], { arg, mask, oneOf }): Instruction[] => [
      [LOAD, 0, 0, OFFSET.args + 8 * arg],
      ...mask === undefined ? [] : [[AND, 0, 0, mask] as Instruction],
      ...anyOf(oneOf, rest.length),
      ...rest,
    ], [give(verdict)])
  );
  return [...cases, give(rule.otherwise)];
}

/** Goes on if the loaded word is one of `values`, and otherwise skips `skip` instructions. */
function anyOf(values: number[], skip: number): Instruction[] {
  if (values.length === 0) throw new RangeError("a test has no values");
  return values.map((value, index) => {
    const left = values.length - 1 - index;
    return [JUMP_EQUAL, left, left === 0 ? skip : 0, value];
  });
}

function give(verdict: Verdict): Instruction {
  const action = typeof verdict === "object"
    ? 0x50000 | verdict.errno
    : { allow: 0x7fff0000, ask: 0x7fc00000 }[verdict];
  return [RETURN, 0, 0, action];
}

function assemble(program: Instruction[]): Uint8Array<ArrayBuffer> {
  const words = new Uint32Array(program.length * 2);
  program.forEach(([code, jumpTrue, jumpFalse, operand], index) => {
    if (Math.max(jumpTrue, jumpFalse) > 255) throw new RangeError("a jump is too long for BPF");
    words[2 * index] = code | jumpTrue << 16 | jumpFalse << 24;
    words[2 * index + 1] = operand;
  });
  return new Uint8Array(words.buffer);
}
