export function unknownName(what: string, name: string, known: string[]): Error {
  return new Error(`no ${what} is named "${name}"; there are: ${known.join(", ") || "none"}`);
}
