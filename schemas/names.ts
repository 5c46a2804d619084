/** What may be a name. The same holds for what is declared and for what is spawned. */

const LONGEST_NAME = 128;
const INVISIBLE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/u;
/** Instances are named PD@CLIENT and PD/SERVER#N. */
const SEPARATOR = /[@/#()\s]/u;

/** What is wrong with a name, as the end of the sentence "a name must not …". */
export function faultInName(name: string): string | undefined {
  if (name === "") return "be empty";
  if (name.length > LONGEST_NAME) return `be longer than ${LONGEST_NAME} characters`;
  if (INVISIBLE.test(name)) return "contain a control character";
}

/** The same for the name of a PD, a server or an instance. */
export function faultInProcessName(name: string): string | undefined {
  const separator = SEPARATOR.exec(name)?.[0];
  return faultInName(name) ?? (separator && `contain ${JSON.stringify(separator)}`);
}
