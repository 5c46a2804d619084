/**
 * A bundle's source map is inline, so that one hash covers it and a PD opens one file. Every PD
 * pays for its size at boot, so it is exact only where an author may need it to be.
 */
import { pathToFileURL } from "node:url";
import { decode, encode, type SourceMapSegment } from "@jridgewell/sourcemap-codec";
import { isOwn } from "./own_files.ts";
import { isWithin } from "../base/paths.ts";
import { fileBehind } from "./reported_paths.ts";

interface Origin {
  url: string;
  /** The file, unless it is one of Bulkhead's own. */
  path?: string;
  /** The finest step that a stack trace can show. */
  detail: "column" | "line" | "none";
}

/** esbuild's map, with each line's segments decoded. */
export interface BundleMap {
  origins: Origin[];
  names: string[];
  lines: SourceMapSegment[][];
}

export function readSourceMap(json: string, zodRoot: string): BundleMap {
  const full: { sources: string[]; names: string[]; mappings: string } = JSON.parse(json);
  const origins = full.sources.map((source) => originOf(source, zodRoot));
  return { origins, names: full.names, lines: decode(full.mappings) };
}

/** The comment that ends a bundle. */
export function sourceMapComment({ origins, lines: full }: BundleMap): string {
  const sources = [...new Set(origins.map(({ url }) => url))];
  const indexOf = new Map(sources.map((url, index) => [url, index]));

  const lines = full.map((segments) => {
    const kept: SourceMapSegment[] = [];
    for (const segment of segments) {
      if (segment.length === 1) continue;
      const [at, source, line, column] = segment;
      const { url, detail } = origins[source];
      const index = indexOf.get(url)!;
      const [, lastIndex, lastLine] = kept.at(-1) ?? [];
      const repeats = index === lastIndex &&
        (detail === "none" || (detail === "line" && line === lastLine));
      if (!repeats) kept.push(detail === "none" ? [at, index, 0, 0] : [at, index, line, column]);
    }
    return kept;
  });
  const map = JSON.stringify({ version: 3, sources, names: [], mappings: encode(lines) });
  return `//# sourceMappingURL=data:application/json;base64,${btoa(map)}\n`;
}

function originOf(source: string, zodRoot: string): Origin {
  // esbuild escapes a source as a URL, all but a percent sign that starts no escape.
  const path = fileBehind(decodeURIComponent(source.replace(/%(?![\dA-F]{2})/gi, "%25")));
  if (path === undefined) return { url: "bulkhead:generated", detail: "none" };
  if (isWithin(path, zodRoot)) return { url: "npm:zod", detail: "none" };
  const url = pathToFileURL(path).href;
  return isOwn(path) ? { url, detail: "line" } : { url, path, detail: "column" };
}
