export const fixture = (name) => import.meta.resolve(`./fixtures/${name}`);

/** A test that fails if it leaves a timer, a socket or a process behind. */
export function sanitizedTest(name, fn) {
  Deno.test({ name, fn, sanitizeOps: true, sanitizeResources: true });
}
