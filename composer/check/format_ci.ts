/** Diagnostics for a CI service, which knows files by their path from the repository's root. */
import { dirname, isAbsolute, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import metadata from "../../package.json" with { type: "json" };
import { printable } from "../base/printable.ts";
import type { Diagnostic } from "./diagnostic.ts";
import { displayPath, kindOnDisk, realPath, upwardFrom } from "../base/paths.ts";

/** A workflow command of GitHub Actions, which annotates the line in a pull request. */
export function formatGithub(diagnostic: Diagnostic): string {
  const { severity, code, message, hint, file, line, column, length } = diagnostic;
  const escape = (text: string, special: RegExp) =>
    printable(text).replace(special, (character) => encodeURIComponent(character));
  const properties = Object.entries({
    file: escape(repositoryPath(file), /[%:,]/g),
    line,
    col: column,
    endColumn: column + length - 1,
    title: escape(code, /[%:,]/g),
  }).map(([name, value]) => `${name}=${value}`);
  const text = [message, ...hint ? [`hint: ${hint}`] : []].map((part) => escape(part, /%/g));
  return `::${severity} ${properties.join(",")}::${text.join("%0A")}`;
}

/** A SARIF 2.1.0 log with one run. */
export function toSarif(diagnostics: Diagnostic[]): object {
  const codes = [...new Set(diagnostics.map(({ code }) => code))];
  const rules = codes.map((id) => ({ id, shortDescription: { text: id.replaceAll("-", " ") } }));
  const results = diagnostics.map(({ severity, code, message, hint, file, ...position }) => ({
    ruleId: code,
    ruleIndex: codes.indexOf(code),
    level: severity,
    message: { text: asPlainMessage(hint ? `${message}\nhint: ${hint}` : message) },
    locations: [{
      physicalLocation: {
        artifactLocation: artifactLocation(repositoryPath(file)),
        region: {
          startLine: position.line,
          startColumn: position.column,
          endColumn: position.column + position.length,
        },
      },
    }],
  }));
  return {
    $schema: "https://json.schemastore.org/sarif-2.1.0.json",
    version: "2.1.0",
    runs: [{
      tool: { driver: { name: "bulkhead", version: metadata.version, rules } },
      columnKind: "utf16CodeUnits",
      results,
    }],
  };
}

function artifactLocation(path: string): object {
  if (isAbsolute(path)) return { uri: pathToFileURL(path).href };
  return { uri: path.split("/").map(encodeURIComponent).join("/"), uriBaseId: "%SRCROOT%" };
}

/** SARIF reads `{0}` as a placeholder (3.11.5), and `[text](target)` as a link (3.11.6). */
function asPlainMessage(text: string): string {
  const unlinked = text.includes("](") ? text.replace(/[\\[\]]/g, "\\$&") : text;
  return unlinked.replace(/[{}]/g, "$&$&");
}

/** Outside a repository, the working folder stands for its root. */
function repositoryPath(file: string): string {
  const path = realPath(resolve(file));
  const root = upwardFrom(dirname(path)).find((folder) => kindOnDisk(join(folder, ".git")));
  return displayPath(path, root);
}
