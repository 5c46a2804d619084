/** Labelled rows under headings, as text or as Markdown. */
import { printable } from "../base/printable.ts";

export interface Report {
  title: string;
  sections: { heading: string; rows: [label: string, text: string][] }[];
}

export function asText({ title, sections }: Report): string {
  const blocks = sections.map(({ heading, rows }) =>
    [heading, ...rows.map(([label, text]) => `  ${label.padEnd(12)}  ${text}`)]
      .map(printable).join("\n")
  );
  return [printable(title), ...blocks].join("\n\n");
}

export function asMarkdown({ title, sections }: Report): string {
  const blocks = sections.map(({ heading, rows }) =>
    [
      `### ${escapeMarkdown(heading)}\n`,
      "| What | Detail |\n| --- | --- |",
      ...rows.map(([label, text]) => `| ${label} | ${escapeMarkdown(text)} |`),
    ].join("\n")
  );
  return [`## ${escapeMarkdown(title)}`, ...blocks].join("\n\n");
}

/** Names are a pull request's to choose, and must not become markup, links or mentions. */
function escapeMarkdown(text: string): string {
  return printable(text).replace(/[\\`*_[\]<|~&$]|(?<!-)>|:(?=\/\/)|(?<=www)\./gi, "\\$&")
    .replace(/[@#](?=\w)/g, "$&<!---->");
}
