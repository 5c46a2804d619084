/** The entries of a `net` grant, as Deno reads them. */
import { BlockList, isIPv4, isIPv6 } from "node:net";

export interface Host {
  /** In lower case: a name, `*.name`, an address, an IPv4 subnet, or empty for `:PORT`. */
  host: string;
  port?: number;
}

interface HostFault {
  code: "bad-host" | "bad-port";
  hint: string;
}

const NAME = /^(\*\.)?([a-z\d_-]{1,63}\.)*[a-z\d_-]{1,63}$/;

/** What `:PORT` stands for. */
const LOCAL_HOSTS = ["0.0.0.0", "127.0.0.1", "localhost"];
const LOOPBACK = /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/;

export function isLoopback(host: string): boolean {
  return LOOPBACK.test(host);
}

/** `HOST:PORT`, as a grant names it. */
export function hostAndPort(host: string, port: number): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

/** Whether a grant allows everything that the entry `wanted` does. */
export function allowsHost(granted: readonly string[] | true | undefined, wanted: string): boolean {
  if (granted === true) return true;
  const [hosts, wantedHosts] = [granted?.flatMap(hostsOf) ?? [], hostsOf(wanted)];
  return wantedHosts.length > 0 &&
    wantedHosts.every((host) => hosts.some((each) => coversHost(each, host)));
}

export function parseHost(text: string): Host | HostFault {
  if (text.includes("://")) return badHost("leave out the scheme and path, as in example.com:443");
  if (isIPv6(text)) return badHost("put an IPv6 address in brackets, as in [::1]:8080");
  const [, written, digits] = /^(\[.*\]|[^:]*)(?::(.*))?$/s.exec(text.toLowerCase())!;
  const host = /[a-z]/.test(written) ? written.replace(/\.$/, "") : written;
  if (host === "*") return badHost("write net: true to allow every host");
  if (text === "" || host.length > 255 || !isHost(host, digits !== undefined)) {
    return badHost("write HOST or HOST:PORT, where HOST is an ASCII name, *.NAME or an address");
  }
  if (digits !== undefined && (!/^\d{1,5}$/.test(digits) || Number(digits) > 65535)) {
    return { code: "bad-port", hint: "a port is one number from 0 to 65535" };
  }
  return {
    host: host.startsWith("[") ? new URL(`http://${host}`).hostname : host,
    ...digits !== undefined && { port: Number(digits) },
  };
}

function isHost(host: string, hasPort: boolean): boolean {
  if (host === "") return true;
  if (host.startsWith("[")) return /^\[[^%]*\]$/.test(host) && isIPv6(host.slice(1, -1));
  // Deno ignores a port after a subnet, which would widen the grant.
  const subnet = /^(.*)\/([12]?\d|3[0-2])$/.exec(host);
  if (subnet) return isIPv4(subnet[1]) && !hasPort;
  // Deno reads these two, with what follows their colon, as other kinds of socket.
  if (hasPort && (host === "unix" || host === "vsock")) return false;
  return /^[\d.]+$/.test(host) ? isIPv4(host) : NAME.test(host);
}

function badHost(hint: string): HostFault {
  return { code: "bad-host", hint };
}

function hostsOf(entry: string): Host[] {
  const parsed = parseHost(entry);
  if ("code" in parsed) return [];
  const { host, port } = parsed;
  return (host === "" ? LOCAL_HOSTS : [host]).map((host) => ({ host, port }));
}

function coversHost(granted: Host, wanted: Host): boolean {
  if (granted.port !== undefined && granted.port !== wanted.port) return false;
  if (granted.host.startsWith("*.")) {
    return `.${wanted.host}`.endsWith(granted.host.slice(1)) && !isIPv4(wanted.host);
  }
  const [outer, outerBits = "32"] = granted.host.split("/");
  const [inner, innerBits = "32"] = wanted.host.split("/");
  if (!isIPv4(outer) || !isIPv4(inner)) return granted.host === wanted.host;
  const subnet = new BlockList();
  subnet.addSubnet(outer, Number(outerBits));
  return Number(innerBits) >= Number(outerBits) && subnet.check(inner);
}
