/** The command has one set of standard streams, so one process can have them. */
import type { Finding } from "../../description/finding.ts";
import type { Subject } from "../subject.ts";

export function* sharedStreams({ description }: Subject): Iterable<Finding> {
  const claimants = [...description.pds].filter(([, { stdio, start }]) =>
    stdio && start !== "spawned"
  );
  for (const [index, [name, { start, embedded }]] of claimants.entries()) {
    const refuse = (message: string, hint: string): Finding => ({
      code: "bad-stdio",
      message,
      hint,
      at: ["pds", name, "stdio"],
    });
    if (index > 0) {
      yield refuse(`the PDs "${claimants[0][0]}" and "${name}" both have stdio`, "give it to one");
    } else if (start !== "boot") {
      yield refuse(
        `the PD "${name}" has stdio, but does not start at boot`,
        "remove its start key",
      );
    } else if (!embedded && description.pds.values().some(({ embedded }) => embedded)) {
      yield refuse(
        `the PD "${name}" has stdio, but the streams are the application's`,
        "remove it",
      );
    }
  }
}
