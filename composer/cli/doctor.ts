import { release } from "node:os";
import { printableJson } from "../base/printable.ts";
import { launcher } from "../sandbox/choose_launcher.ts";
import { portableLauncher } from "../sandbox/portable/launcher.ts";
import { type Protection, PROTECTIONS } from "../sandbox/protections.ts";
import { tryProtections } from "../sandbox/try_protections.ts";
import type { Command } from "./command.ts";
import { table } from "./table.ts";

export default {
  usage: "",
  help: "Tries each of the kernel's protections on a file, a port and a process of its own, and\n" +
    "says what this machine enforces and how to get what it lacks.",
  flags: { json: { help: "Print JSON" } },

  async run(args) {
    const held = await tryProtections();
    const portable = launcher() === portableLauncher;
    const protections = Object.entries(PROTECTIONS)
      .map(([name, words]) => ({ name, enforced: held.includes(name as Protection), ...words }));
    const machine = {
      os: Deno.build.os,
      kernel: release(),
      arch: Deno.build.arch,
      deno: Deno.version.deno,
      launcher: portable ? "portable" : "linux",
    };
    const rows = protections.map(({ enforced, holds, needs }) =>
      enforced ? ["enforced", holds, ""] : ["missing", holds, `needs ${needs}`]
    );
    const report = [
      `${machine.os} ${machine.kernel} on ${machine.arch}, Deno ${machine.deno}`,
      table(rows, "  "),
      verdict(held.length === protections.length, portable),
    ];
    console.log(
      args.has("json") ? printableJson({ ...machine, protections }) : report.join("\n\n"),
    );
    return 0;
  },
} satisfies Command;

function verdict(complete: boolean, portable: boolean): string {
  if (complete) return "The kernel enforces every protection on this machine.";
  const cause = !portable
    ? ""
    : Deno.build.os === "linux"
    ? "BULKHEAD_LAUNCHER=portable turns the kernel's protections off. Unset it to use them.\n"
    : "The kernel's protections need Linux. Use a Linux machine, container or virtual machine.\n";
  return `${cause}Deno's own checks stand in for what is missing. A system that has sandbox: kernel,\n` +
    "exec or native does not boot here.";
}
