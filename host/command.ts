import { join } from "node:path";

/** The `bulkhead` command of this very installation, so that both ends speak one format. */
export const COMMAND: string = join(import.meta.dirname!, "../bin/bulkhead");
