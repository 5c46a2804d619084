// What a storm has done, measured and found. It prints as it goes, as a run may take an hour.
import { cpuSeconds } from "../processes.ts";
import { elapsed } from "../task.ts";

const MOST_FINDINGS = 200;

export class Report {
  /** How often each thing has happened. */
  counts = { kills: 0, writes: 0 };
  /** The first of each kind, which is its text less the numbers, and how many there were. */
  #findings = new Map();
  /** By name: the first, the last and the highest. */
  #figures = new Map();

  count(what, more = 1) {
    this.counts[what] = (this.counts[what] ?? 0) + more;
  }

  /** Takes a line or an error. */
  found = (finding) => {
    const text = typeof finding === "string" ? finding : Deno.inspect(finding, { depth: 4 });
    const kind = this.#findings.size < MOST_FINDINGS ? text.replace(/\d+/g, "") : "others";
    if (this.#findings.getOrInsert(kind, { text, times: 0 }).times++ > 0) return;
    console.log(`FINDING after ${this.counts.kills} kills and ${elapsed()}: ${text}`);
  };

  findings() {
    return [...this.#findings.values()].map(({ text, times }) => `${times} times: ${text}`);
  }

  audited({ shape: { descriptors, cache }, memory, cacheBytes }) {
    const mebibytes = (bytes) => Number((bytes / 2 ** 20).toFixed(2));
    const each = (get) => Object.fromEntries(Object.keys(memory).map((name) => [name, get(name)]));
    const groups = Object.entries({
      "heap data MiB": each((name) => mebibytes(memory[name].data)),
      "heap code MiB": each((name) => mebibytes(memory[name].code)),
      "resident MiB": each((name) => Math.round(mebibytes(memory[name].resident))),
      descriptors: each((name) => descriptors[name]),
      cache: { ...cache, "all bytes": cacheBytes },
    }).map(([group, figures]) => {
      for (const [name, last] of Object.entries(figures)) {
        const figure = this.#figures.getOrInsert(`${group}, ${name}`, { first: last, peak: last });
        Object.assign(figure, { last, peak: Math.max(figure.peak, last) });
      }
      return `${group}: ${Object.entries(figures).map((pair) => pair.join(" ")).join(", ")}`;
    });
    const when = `${this.counts.kills} kills after ${elapsed()} and ${
      Math.round(cpuSeconds())
    } s of CPU`;
    console.log([when, ...groups].join("; "));
  }

  summarize() {
    for (const [name, { first, last, peak }] of this.#figures) {
      console.log(`${name}: first ${first}, last ${last}, peak ${peak}`);
    }
    console.log(Object.entries(this.counts).map(([what, count]) => `${count} ${what}`).join(", "));
  }
}
