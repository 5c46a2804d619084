import { CallError } from "bulkhead";

const CODES: Record<string, string> = {
  ENOENT: "NOT_FOUND",
  EEXIST: "EXISTS",
  ENOTDIR: "NOT_A_FOLDER",
  EISDIR: "NOT_A_FILE",
  EROFS: "READ_ONLY",
  ENOSPC: "DISK_FULL",
  EDQUOT: "DISK_FULL",
  EACCES: "PERMISSION_DENIED",
  EPERM: "PERMISSION_DENIED",
  EMFILE: "SERVER_BUSY",
  ENFILE: "SERVER_BUSY",
};

/** Turns a system call's failure into a typed one. Its message has the host's paths, and is dropped. */
export function hostError(error: unknown): CallError | undefined {
  const code = error instanceof CallError ? undefined : (error as { code?: unknown })?.code;
  if (typeof code !== "string" || !/^E[A-Z0-9]+$/.test(code)) return;
  return new CallError(CODES[code] ?? "IO_ERROR", `the host answered ${code}`);
}
