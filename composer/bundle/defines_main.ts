/** Tells a `defineMain` module from an ordinary script, which `check` must never run. */
import type * as esbuild from "esbuild";
import { ownFile } from "../base/root.ts";
import { fileBehind } from "./reported_paths.ts";

const DEFINE_MAIN = ownFile("plugins/sdk/define_main.ts");

interface Evidence {
  output: esbuild.Metafile["outputs"][string];
  entry: { path: string; text: string };
  /** The text of every module that is not Bulkhead's own. */
  texts: string[];
}

export async function definesMain(
  api: typeof esbuild,
  { output, entry, texts }: Evidence,
): Promise<boolean> {
  const survivedShaking = Object.entries(output.inputs)
    .some(([name, { bytesInOutput }]) => bytesInOutput > 0 && fileBehind(name) === DEFINE_MAIN);
  // It also survives in a script that takes the whole SDK as one object, and never names it.
  if (!survivedShaking || !texts.some((text) => text.includes("defineMain"))) return false;
  if (output.exports.includes("default")) return true;

  // What is left is a main that forgot its export, or a script that imports from another's main.
  const { code } = await api.transform(entry.text, {
    loader: entry.path.endsWith("x") ? "tsx" : "ts",
    legalComments: "none",
    supported: { "template-literal": false },
  });
  // Now no string spans lines, and only a statement starts a line.
  return /^import [^"]*\bdefineMain\b/m.test(code);
}
