/** Deno's words for a refused access. */
import { FLAG_ADVICE, NOT_GRANTED } from "../../schemas/denial_words.ts";

const DENIAL =
  /Requires (read|write|net|env|sys|run|ffi|import|all) access(?: to (?:"(.{1,1000}?)"(?=,|$|\s)|(<\w+>)))?/s;

export interface Denial {
  kind: "read" | "write" | "net" | "env" | "sys" | "run" | "ffi" | "import" | "all";
  /** As the plugin named it. Deno hides some paths behind words such as `<TMP>`. */
  subject?: string;
}

export function denialIn(text: string): Denial | undefined {
  const [, kind, quoted, hidden] = DENIAL.exec(text) ?? [];
  return kind ? { kind: kind as Denial["kind"], subject: quoted ?? hidden } : undefined;
}

export function isDenial(text: string): boolean {
  return DENIAL.test(text);
}

/** For a line of the composer, which gives advice of its own. */
export function withoutFlagAdvice(text: string): string {
  return text.replace(FLAG_ADVICE, "").replaceAll(NOT_GRANTED, "");
}
