/** The seccomp half of the wall: all that Landlock leaves open. */
import type { Rule, SyscallPolicy, Test, Verdict } from "./seccomp.ts";
import { ALWAYS, ATTRIBUTE_READS, METADATA, WATCHES } from "./syscalls.ts";

export interface Abilities {
  /** It has `exec` or `native`, so Deno's checks do not stand in front of the kernel. */
  native: boolean;
  reads: boolean;
  writes: boolean;
  network: boolean;
  unixSockets: boolean;
  listsInterfaces: boolean;
  setsPriorities: boolean;
  /** The composer checks the port of each socket that is to listen. */
  asksToListen: boolean;
}

const EPERM = { errno: 1 };
const EACCES = { errno: 13 };
const EINVAL = { errno: 22 };
const ENOTTY = { errno: 25 };
const EOPNOTSUPP = { errno: 95 };
const PRETEND = { errno: 0 };

const AF = { unix: 1, inet: 2, inet6: 10, netlink: 16 };
const SOCK = { stream: 1, dgram: 2, seqpacket: 5 };
const IPPROTO = { default: 0, tcp: 6, udp: 17 };
const SIGCHLD = 17;
const NETLINK_ROUTE = 0;
const MSG_FASTOPEN = 0x20000000;
const MAP = { shared: 1, anonymous: 0x20, hugePages: 0x40000 };
const CLONE_THREAD = 0x10000;
/** Every kind of namespace, and CLONE_PARENT, which would make a child the composer's own. */
const CLONE_FORBIDDEN = 0x7e028000;

/** TCGETS, TCSETS[WF], TCGETS2, TIOCGPGRP, TIOCGWINSZ, FIONREAD, FIONBIO, FIO[N]CLEX, SIOCGIF{NAME,INDEX}. */
// deno-fmt-ignore
const IOCTLS = [
  0x5401, 0x5402, 0x5403, 0x5404, 0x802c542a, 0x540f, 0x5413, 0x541b, 0x5421, 0x5450, 0x5451,
  0x8910, 0x8933,
];
/** Copies, flags, locks and a pipe's size. Owners and leases would reach other processes. */
const FCNTLS = [0, 1, 2, 3, 4, 5, 6, 7, 36, 37, 38, 1030, 1031, 1032];
/** Names, the parent-death signal, no_new_privs, timer slack, huge pages, arm64's modes, and queries. */
const PRCTLS = [1, 2, 3, 15, 16, 23, 29, 30, 38, 39, 41, 42, 50, 51, 55, 56, 0x53564d41];

export function syscallPolicy(can: Abilities): SyscallPolicy {
  const child: Verdict = can.native ? "ask" : EPERM;
  const network: Verdict = can.network ? "allow" : EACCES;
  const self = { arg: 0, oneOf: [0] };
  return {
    // TCP Fast Open connects as it sends, and Landlock does not see that.
    sendto: only([{ arg: 3, mask: MSG_FASTOPEN, oneOf: [0] }], EOPNOTSUPP),
    sendmsg: only([{ arg: 2, mask: MSG_FASTOPEN, oneOf: [0] }], EOPNOTSUPP),
    sendmmsg: only([{ arg: 3, mask: MSG_FASTOPEN, oneOf: [0] }], EOPNOTSUPP),
    ioctl: only([{ arg: 1, oneOf: IOCTLS }], ENOTTY),
    fcntl: only([{ arg: 1, oneOf: FCNTLS }], EINVAL),
    prctl: only([{ arg: 0, oneOf: PRCTLS }], EINVAL),
    // Shared anonymous pages, and those of the pool of huge pages, would escape `limits.memory`.
    mmap: only([{
      arg: 3,
      mask: MAP.shared | MAP.anonymous | MAP.hugePages,
      oneOf: [0, MAP.shared, MAP.anonymous],
    }], EPERM),

    socket: { cases: sockets(can).map((tests) => [tests, "allow"]), otherwise: EACCES },
    // One of a pair of datagram sockets can still send to a name.
    socketpair: only([family(AF.unix), kind(SOCK.stream, SOCK.seqpacket)], EACCES),
    bind: can.listsInterfaces ? "allow" : network,
    connect: network,
    listen: can.asksToListen ? "ask" : network,
    accept: network,
    accept4: network,

    clone: {
      cases: [
        [[{ arg: 0, mask: CLONE_FORBIDDEN | CLONE_THREAD, oneOf: [CLONE_THREAD] }], "allow"],
        [[{ arg: 0, mask: CLONE_FORBIDDEN, oneOf: [0] }], child],
      ],
      otherwise: EPERM,
    },
    fork: child,
    vfork: child,
    // No process ever leaves the PD's group, so one signal reaches them all.
    setsid: PRETEND,
    setpgid: PRETEND,
    prlimit64: only([self], EPERM),
    sched_setaffinity: only([self], EPERM),
    setpriority: can.setsPriorities ? "allow" : only([self, { arg: 1, oneOf: [0] }], EPERM),

    fallocate: can.writes ? "allow" : EOPNOTSUPP,
    ...each(METADATA, can.native ? PRETEND : can.writes ? "allow" : EPERM),
    ...each(ATTRIBUTE_READS, can.writes && !can.native ? "allow" : EOPNOTSUPP),
    ...each(WATCHES, can.reads && !can.native ? "allow" : EACCES),
    ...each(ALWAYS, "allow"),
    // Not a restriction: questions.ts says why a PD that has children asks.
    rt_sigaction: !can.native ? "allow" : {
      cases: [[[{ arg: 1, oneOf: [0] }], "allow"], [[{ arg: 0, oneOf: [SIGCHLD] }], "ask"]],
      otherwise: "allow",
    },
  };
}

/** Landlock's ports bind plain TCP alone, so MPTCP and SCTP are left out. */
function sockets({ network, unixSockets, listsInterfaces }: Abilities): Test[][] {
  const internet = family(AF.inet, AF.inet6);
  return [
    network && [internet, kind(SOCK.stream), { arg: 2, oneOf: [IPPROTO.default, IPPROTO.tcp] }],
    network && [internet, kind(SOCK.dgram), { arg: 2, oneOf: [IPPROTO.default, IPPROTO.udp] }],
    (network || listsInterfaces) && [family(AF.netlink), { arg: 2, oneOf: [NETLINK_ROUTE] }],
    unixSockets && [family(AF.unix)],
  ].filter((tests) => tests !== false);
}

function family(...oneOf: number[]): Test {
  return { arg: 0, oneOf };
}

function kind(...oneOf: number[]): Test {
  return { arg: 1, mask: 0xf, oneOf };
}

function only(tests: Test[], otherwise: Verdict): Rule {
  return { cases: [[tests, "allow"]], otherwise };
}

function each(group: object, verdict: Verdict): SyscallPolicy {
  return Object.fromEntries(Object.keys(group).map((name) => [name, verdict]));
}
