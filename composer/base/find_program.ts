import { isAbsolute, join } from "node:path";

/** The file that an absolute path, or a name on `searchPath`, would run. A folder names itself. */
export function findProgram(entry: string, searchPath: string): string | undefined {
  if (isAbsolute(entry)) return isExecutable(entry, { orFolder: true }) ? entry : undefined;
  return searchPath.split(":").filter(isAbsolute).map((folder) => join(folder, entry))
    .find((path) => isExecutable(path, { orFolder: false }));
}

function isExecutable(path: string, { orFolder }: { orFolder: boolean }): boolean {
  try {
    const { isFile, isDirectory, mode } = Deno.statSync(path);
    return isFile ? (mode! & 0o111) !== 0 : isDirectory && orFolder;
  } catch {
    return false;
  }
}
