/** Finds the symbolic links in granted folders. Deno checks a path as written, and follows them. */
import { dirname, join, resolve } from "node:path";
import { isWithin, isWithinAny, kindOnDisk, MAX_LINKS, realPath } from "./paths.ts";

export const SCAN_LIMITS = { entriesPerGrant: 50_000, entries: 500_000 } as const;

/** The kernel's own trees are endless, and granting them earns a warning of its own. */
const NOT_SCANNED = ["/proc", "/sys", "/dev"];

export interface LinkScan {
  /** The granted path with links resolved. */
  real: string;
  /** The links that lead out of it, and the links found where those lead. */
  links: { link: string; target: string }[];
  complete: boolean;
}

export function scanLinks(paths: Iterable<string>): Map<string, LinkScan> {
  const scans = new Map<string, LinkScan>();
  let left: number = SCAN_LIMITS.entries;
  for (const path of new Set(paths)) {
    const { seen, ...scan } = scanOne(path, Math.min(left, SCAN_LIMITS.entriesPerGrant));
    left -= seen;
    scans.set(path, scan);
  }
  return scans;
}

function scanOne(path: string, budget: number): LinkScan & { seen: number } {
  const real = targetOf(path);
  const links: LinkScan["links"] = [];
  // A set visits what is added while it is iterated, and each folder once.
  const folders = new Set([real]);
  const targets = new Set<string>();
  let seen = 0;
  for (const folder of folders) {
    if (folder === "/" || NOT_SCANNED.some((tree) => isWithin(folder, tree))) continue;
    for (const entry of entriesOf(folder)) {
      if (seen === budget) return { real, links, complete: false, seen };
      seen++;
      if (entry.isDirectory) folders.add(join(folder, entry.name));
      if (!entry.isSymlink) continue;
      const link = join(folder, entry.name);
      const target = targetOf(link);
      if (isWithin(target, real)) continue;
      const isInside = isWithin(link, real);
      // One link to a tree such as /usr would otherwise bring the thousands that stay within it.
      if (!isInside && isWithinAny(target, targets)) continue;
      targets.add(target);
      links.push({ link: isInside ? path + link.slice(real.length) : link, target });
      if (kindOnDisk(target) === "folder") folders.add(target);
    }
  }
  return { real, links: links.sort((a, b) => a.link < b.link ? -1 : 1), complete: true, seen };
}

/** A link whose target does not exist yet still leads there: writing through it makes the file. */
function targetOf(path: string): string {
  let target = realPath(path);
  for (let hops = 0; hops < MAX_LINKS; hops++) {
    try {
      target = realPath(resolve(dirname(target), Deno.readLinkSync(target)));
    } catch {
      break;
    }
  }
  return target;
}

/** What is no folder, or is closed to us, has nothing that a PD of the same user could list. */
function* entriesOf(folder: string): Generator<Deno.DirEntry> {
  try {
    yield* Deno.readDirSync(folder);
  } catch {
    return;
  }
}
