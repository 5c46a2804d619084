/** The files in sample/, which are type-checked as they stand, under the name of a new server. */
import { UsageError } from "../base/errors.ts";
import { ownFile } from "../base/root.ts";

const SERVER_FILES = ["protocol.ts", "server.ts", "server_test.ts"];

/** What cannot name a protocol's constant: JavaScript's own words, and those the samples bind. */
const TAKEN = new Set(
  `arguments await break case catch class const continue debugger default delete do else enum eval
  export extends false finally for function if implements import in instanceof interface let new
  null package private protected public return static super switch this throw true try typeof
  undefined using var void while with yield Deno
  z assert plugin system session counter policy bootPlugin defineProtocol defineResource
  defineServer defineMain CallError Counter`.split(/\s+/),
);

export function readSample(file: string): string {
  return Deno.readTextFileSync(ownFile("composer/scaffold/sample", file));
}

/** The name by which code knows the protocol of a server. */
export function identifierOf(name: string): string {
  if (!/^[a-z][\w-]{0,63}$/i.test(name) || ["constructor", "then", "toJSON"].includes(name)) {
    throw new UsageError(
      `"${name}" cannot name a new server: use a letter, then at most 63 letters, digits, - and _,` +
        " but not constructor, then or toJSON",
    );
  }
  const camel = name.replace(/-+(.?)/g, (_, letter: string) => letter.toUpperCase());
  return TAKEN.has(camel) ? `${camel}Service` : camel;
}

/** The protocol, the server and its test, by file name. */
export function sampleServer(name: string): [file: string, text: string][] {
  const identifier = identifierOf(name);
  const words: Record<string, string> = {
    '"sample"': `"${name}"`,
    // In the order that `deno fmt` gives them.
    "Counter, sample": identifier.toLowerCase() < "counter"
      ? `${identifier}, Counter`
      : `Counter, ${identifier}`,
    sample: identifier,
    SAMPLE: name.toUpperCase().replaceAll("-", "_"),
  };
  return SERVER_FILES.map((file) => [
    file,
    readSample(file).replace(/"sample"|Counter, sample|sample|SAMPLE/g, (word) => words[word]),
  ]);
}
