/**
 * The wall: what the kernel is told about one PD before its Deno starts. This is a pure function of
 * the PD's grants. It assumes that the process is lost, so nothing here relies on Deno's checks
 * except where docs/security.md says that the kernel cannot hold a grant.
 */
import { type Host, parseHost } from "../../../schemas/hosts.ts";
import { type Permissions, runsNativeCode } from "../../plan/plan.ts";
import type { SyscallPolicy } from "./seccomp.ts";
import { syscallPolicy } from "./syscall_policy.ts";

/** Landlock's rights on files, in the order of their bits. Each ABI offers some of the first. */
// deno-fmt-ignore
const FILE_RIGHTS = [
  "execute", "writeFile", "readFile", "readFolder", "removeFolder", "removeFile", "makeCharDevice",
  "makeFolder", "makeFile", "makeSocket", "makeFifo", "makeBlockDevice", "makeLink", "refer",
  "truncate", "deviceIoctl", "unixSocket",
] as const;
/** How many of them there are at ABI 0, 1, 2 and so on. */
const RIGHTS_AT_ABI = [0, 13, 14, 15, 15, 16, 16, 16, 16, 17];

export const LANDLOCK_ABI = { files: 2, truncation: 3, ports: 4, signals: 6 } as const;

const READ = rights("readFile", "readFolder");
const EXECUTE = rights("readFile", "execute");
const OVERWRITE = rights("writeFile", "truncate");
const WRITE = OVERWRITE | rights("removeFolder", "removeFile", "refer") |
  rights("makeFolder", "makeFile", "makeFifo", "makeLink");
/** The kernel refuses the others in a rule on anything but a folder. */
export const RIGHTS_OF_A_FILE: number = EXECUTE | OVERWRITE | rights("deviceIoctl", "unixSocket");

const TCP = { bind: 1, connect: 2 };
const SCOPE = { abstractSockets: 1, signals: 2 };
const CAPABILITY = { chown: 1, overrideModes: 2, fileOwner: 8, keepSetId: 16, lowPorts: 1 << 10 };
const DNS_PORT = 53;

/** What Deno and the C library open by themselves. None of it is secret. */
const SYSTEM_FILES = {
  always: [
    ...["/dev/random", "/dev/urandom", "/etc/ld.so.cache", "/etc/localtime"],
    ...["/sys/devices/system/cpu", "/sys/fs/cgroup", "/usr/share/zoneinfo"],
  ],
  net: [
    ...["gai.conf", "host.conf", "hosts", "nsswitch.conf", "resolv.conf", "services"],
    ...["pki/ca-trust/extracted", "ssl/certs", "ssl/openssl.cnf"],
  ].map((name) => `/etc/${name}`),
  sys: [
    ...["/etc/group", "/etc/nsswitch.conf", "/etc/passwd", "/proc/cpuinfo", "/proc/loadavg"],
    ...["/proc/meminfo", "/proc/stat", "/proc/sys/kernel", "/proc/uptime"],
  ],
  native: [
    ...["/dev/zero", "/etc/fonts", "/lib", "/lib64", "/usr/lib", "/usr/lib64", "/usr/local/lib"],
    "/usr/share",
  ],
};

/** A PD's grants, with each path as survey.ts found it on disk. */
export interface Grants {
  permissions: Permissions;
  readable: string[];
  writable: string[];
  programs: string[];
  /** Files that it may read and overwrite, but not make or remove. */
  caches: string[];
  /** Deno, its dynamic linker and its libraries, and the folder of the C library's own modules. */
  deno: { programs: string[]; libraries: string[]; modules: string };
  /** Those that the proxy variables which it is granted name. */
  proxyPorts: number[];
}

export interface Kernel {
  /** 0 for none. */
  landlockAbi: number;
  seccomp: boolean;
  /** Whether a filter can ask the composer. */
  asks: boolean;
  /** Whether the composer can look at a PD's socket. A container may forbid that. */
  lendsSockets: boolean;
}

export interface Ruleset {
  handled: { files: number; tcp: number; scopes: number };
  /** A `system` path may be a link, and any other is refused if it has become one. */
  paths: { path: string; rights: number; system?: boolean }[];
  ports: { port: number; rights: number }[];
  /** The rights on the process's own folder in /proc. */
  ownProc: number;
}

export interface Wall {
  landlock?: Ruleset;
  syscalls?: SyscallPolicy;
  /** If set, the only ports on which it may listen. */
  listenPorts?: number[];
  /** Which of the composer's capabilities it keeps, which matters for root. */
  capabilities: number;
}

export function wallOf(grants: Grants, kernel: Kernel): Wall {
  const { permissions, permissions: { read, write, net, sys } } = grants;
  const native = runsNativeCode(permissions);
  const ports = portsOf(net);
  const unixSockets = net === true && !native;
  // A socket that listens without a bind gets a port of the kernel's choice, unseen by Landlock.
  const asksToListen = kernel.asks && kernel.lendsSockets && !!net && ports?.includes(0) === false;
  const asksFor = (name: string) => sys === true || sys?.includes(name) === true;
  const syscalls = syscallPolicy({
    ...{ native, unixSockets, asksToListen },
    reads: !!read,
    writes: !!write,
    network: !!net,
    listsInterfaces: asksFor("networkInterfaces"),
    setsPriorities: asksFor("setPriority") && !native,
  });
  const { chown, overrideModes, fileOwner, keepSetId, lowPorts } = CAPABILITY;
  return {
    // ABI 1 refuses every move between folders, which a `write` grant allows.
    landlock: kernel.landlockAbi < LANDLOCK_ABI.files
      ? undefined
      : rulesetOf(grants, { abi: kernel.landlockAbi, ports, unixSockets }),
    syscalls: kernel.seccomp ? syscalls : undefined,
    listenPorts: asksToListen ? ports : undefined,
    capabilities: overrideModes | (net ? lowPorts : 0) |
      (write && !native ? chown | fileOwner | keepSetId : 0),
  };
}

function rulesetOf(
  { permissions, readable, writable, programs, caches, deno, proxyPorts }: Grants,
  { abi, ports, unixSockets }: { abi: number; ports?: number[]; unixSockets: boolean },
): Ruleset {
  const { net, sys } = permissions;
  const native = runsNativeCode(permissions);
  const handled = {
    files: 2 ** (RIGHTS_AT_ABI[abi] ?? FILE_RIGHTS.length) - 1,
    tcp: abi >= LANDLOCK_ABI.ports && ports ? TCP.bind | TCP.connect : 0,
    scopes: abi < LANDLOCK_ABI.signals
      ? 0
      : SCOPE.signals | (unixSockets ? 0 : SCOPE.abstractSockets),
  };
  const allow = (paths: string[], rights: number, system = false) =>
    paths.map((path) => ({ path, rights: rights & handled.files, system }));
  // Deno's recursive removal lists what it removes, with a `write` grant alone.
  const forDeno = rights("readFolder", "deviceIoctl") | (unixSockets ? rights("makeSocket") : 0);
  const systemFiles = [
    ...[...SYSTEM_FILES.always, ...deno.libraries],
    ...net ? SYSTEM_FILES.net : [],
    ...sys ? SYSTEM_FILES.sys : [],
    ...native ? SYSTEM_FILES.native : [],
  ];
  // A reply that is too long for UDP is asked for again over TCP.
  const outgoing = [...proxyPorts, ...namesAHost(net) ? [DNS_PORT] : []];
  return {
    handled,
    paths: [
      ...allow(systemFiles, READ, true),
      ...allow(net || sys ? [deno.modules] : [], rights("readFile"), true),
      ...allow(["/dev/null"], READ | OVERWRITE, true),
      ...allow(deno.programs, EXECUTE, true),
      ...allow(unixSockets ? ["/"] : [], rights("unixSocket")),
      ...allow(caches, READ | OVERWRITE),
      ...allow(readable, READ),
      ...allow(writable, native ? WRITE : WRITE | forDeno),
      ...allow(programs, EXECUTE),
    ].filter(({ rights }) => rights !== 0),
    ports: !handled.tcp ? [] : [
      ...ports!.map((port) => ({ port, rights: handled.tcp })),
      ...(net ? outgoing : []).map((port) => ({ port, rights: TCP.connect })),
    ],
    ownProc: READ,
  };
}

/** The ports that a `net` grant names, or nothing if it allows any. */
function portsOf(net: Permissions["net"] = []): number[] | undefined {
  if (net === true) return undefined;
  const ports = net.map((entry) => (parseHost(entry) as Host).port);
  return ports.includes(undefined) ? undefined : [...new Set(ports as number[])];
}

function namesAHost(net: Permissions["net"] = []): boolean {
  return net === true || net.some((entry) => {
    const { host } = parseHost(entry) as Host;
    return host !== "localhost" && /^[^[].*[a-z]|^[a-z]/.test(host);
  });
}

function rights(...names: typeof FILE_RIGHTS[number][]): number {
  return names.reduce((bits, name) => bits | 1 << FILE_RIGHTS.indexOf(name), 0);
}
