/**
 * What a PD's process does to itself before it loads any plugin. Deno's permissions are the
 * sandbox; this closes what they leave open.
 *
 * - A PD that loops would outlive a composer that got SIGKILL, so the kernel is told to kill it.
 * - To show the source line of an error, Deno reads whatever file a stack frame or source map
 *   names, with no permission check, and a plugin can get that line back. So the function that
 *   returns it is hidden, and Landlock keeps the process from opening files it has no grant for.
 * - Deno's caches and SQLite's temporary files reach the disk with no permission. So Landlock lets
 *   files be made only under a `write` grant, and a PD with none is allowed a file size of zero.
 *
 * The process starts with leave to load the C library for this, and gives it up here.
 */
import type { Confinement } from "../schemas/control.ts";

const PR_SET_PDEATHSIG = 1;
const PR_SET_NO_NEW_PRIVS = 38;
const SIGKILL = 9;
const RLIMIT_FSIZE = 1;
const RLIMIT_CORE = 4;
const O_PATH_CLOEXEC = 0o10000000 | 0o2000000;
const LANDLOCK = { createRuleset: 444n, addRule: 445n, restrictSelf: 446n };
const QUERY_VERSION = 1n;
const PATH_BENEATH = 1n;
const READ_FILE = 1n << 2n;
const MAKE_FILE = 1n << 8n;
/** Moving a file between folders. Landlock refuses that unless it is asked to allow it. */
const REFER = 1n << 13n;
const FIRST_VERSION_WITH_REFER = 2n;

const SYMBOLS = {
  prctl: { parameters: ["i32", "usize", "usize", "usize", "usize"], result: "i32" },
  open: { parameters: ["buffer", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  setrlimit: { parameters: ["i32", "buffer"], result: "i32" },
  getppid: { parameters: [], result: "i32" },
  create: { name: "syscall", parameters: ["i64", "buffer", "i64", "i64"], result: "i64" },
  apply: { name: "syscall", parameters: ["i64", "i64", "i64", "buffer", "i64"], result: "i64" },
} as const;

type Libc = Deno.DynamicLibrary<typeof SYMBOLS>["symbols"];

export async function confine(confinement: Confinement): Promise<void> {
  const { libc, keepLibc, composerPid, mayWrite, readable, approximate, variables } = confinement;
  const library = Deno.dlopen(libc, SYMBOLS);
  library.symbols.prctl(PR_SET_PDEATHSIG, BigInt(SIGKILL), 0n, 0n, 0n);
  if (library.symbols.getppid() !== composerPid) Deno.exit(1);
  const zero = new BigUint64Array(2);
  library.symbols.setrlimit(RLIMIT_CORE, zero);
  if (!mayWrite) library.symbols.setrlimit(RLIMIT_FSIZE, zero);
  const locked = readable && restrictFiles(library.symbols, confinement);
  library.close();
  if (!keepLibc) Deno.permissions.revokeSync({ name: "ffi", path: libc });

  // A Worker gets Deno's internals afresh, so only Landlock stands between it and the files.
  if (readable && (!locked || approximate)) await refuseWorkers();
  if (!Reflect.deleteProperty(Deno, Reflect.get(Deno, "internal"))) {
    throw new Error("Deno's internals could not be hidden");
  }
  // Set now, rather than inherited, they cannot configure Deno as it starts.
  for (const [name, value] of variables) Deno.env.set(name, value);
}

/** Returns whether the kernel offers Landlock. */
function restrictFiles(libc: Libc, { readable = [], writable = [] }: Confinement): boolean {
  if (libc.create(LANDLOCK.createRuleset, null, 0n, QUERY_VERSION) < FIRST_VERSION_WITH_REFER) {
    return false;
  }
  const handled = BigUint64Array.of(READ_FILE | MAKE_FILE | REFER);
  const ruleset = libc.create(LANDLOCK.createRuleset, handled, 8n, 0n);
  const allow = (path: string, access: bigint): void => {
    const fd = libc.open(new TextEncoder().encode(`${path}\0`), O_PATH_CLOEXEC);
    if (fd < 0) return;
    libc.apply(LANDLOCK.addRule, ruleset, PATH_BENEATH, BigUint64Array.of(access, BigInt(fd)), 0n);
    libc.close(fd);
  };
  allow("/", REFER);
  for (const path of readable) allow(path, READ_FILE);
  for (const path of writable) allow(path, MAKE_FILE);
  libc.prctl(PR_SET_NO_NEW_PRIVS, 1n, 0n, 0n, 0n);
  const restricted = libc.apply(LANDLOCK.restrictSelf, ruleset, 0n, null, 0n) === 0n;
  libc.close(Number(ruleset));
  return restricted;
}

/** Both kinds of Worker call their parent class before they start a thread, so it is replaced. */
async function refuseWorkers(): Promise<void> {
  class Refused {
    constructor() {
      throw new Deno.errors.NotSupported(
        "this PD cannot start Workers: that needs a kernel with Landlock, and read grants that " +
          "all name folders that exist",
      );
    }
  }
  for (const kind of [Worker, (await import("node:worker_threads")).Worker]) {
    Object.preventExtensions(Object.setPrototypeOf(kind, Refused));
  }
}
