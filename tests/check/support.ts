import { checkSystem } from "../../composer/check/check.ts";
import { folder, ROOT } from "../support/cli.ts";

export const FIXTURES = `${ROOT}tests/check/fixtures`;
export const HEAD = "version: 1\nname: test\n";

/** The fixtures' plugins, as files for a temporary folder. */
export const CODE = Object.fromEntries(
  [...Deno.readDirSync(`${FIXTURES}/code`)]
    .map(({ name }) => [name, Deno.readTextFileSync(`${FIXTURES}/code/${name}`)]),
);

/** A folder with those plugins, in which descriptions are checked. Use it with `using`. */
export function workshop(files = {}) {
  const made = folder({ ...CODE, ...files });
  return Object.assign(made, {
    check(content, variables = {}, name = "system.yaml") {
      made.write(name, content);
      return checkSystem(made.join(name), { variables: new Map(Object.entries(variables)) });
    },
  });
}

export function codes({ diagnostics }) {
  return diagnostics.map(({ code }) => code);
}
