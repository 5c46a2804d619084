/** Lays out a git revision in a temporary folder, without touching the repository or its index. */
import { dirname, join } from "node:path";
import { kindOnDisk, realPath } from "../base/paths.ts";
import { Failure } from "../base/errors.ts";

interface Revision extends Disposable {
  /** What `/PATH` was at that revision is at `mirror/PATH`, so `..` leads where it used to. */
  mirror: string;
}

/** A hook is run with these set, and they would point git away from the folder that we name. */
const HOOK_VARIABLES = ["GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_PREFIX"];
const SUBMODULE = /^160000 \w+ \d\t(.*)$/s;

/** `folder` is any folder of the repository. */
export async function checkOut(revision: string, folder: string): Promise<Revision> {
  const neither = `"${revision}" is not a file`;
  const top = await git(folder, ["rev-parse", "--show-toplevel"]).catch(({ message }) => {
    throw new Failure(`${neither}, and cannot be a revision: ${message}`);
  });
  const root = realPath(top.replace(/\n$/, ""));
  const id = await git(root, ["rev-parse", "--verify", "--end-of-options", revision]).catch(() => {
    throw new Failure(
      `${neither} or a git revision. It may not be committed yet, or be missing from a shallow clone.`,
    );
  });

  const temporary = realPath(Deno.makeTempDirSync({ prefix: "bulkhead-audit-" }));
  const remove = () => Deno.removeSync(temporary, { recursive: true });
  const mirror = join(temporary, "tree");
  try {
    const index = { GIT_INDEX_FILE: join(temporary, "index"), GIT_LFS_SKIP_SMUDGE: "1" };
    await git(root, ["read-tree", "--no-sparse-checkout", "--end-of-options", id.trim()], index);
    await git(root, ["checkout-index", "--all", `--prefix=${join(mirror, root)}/`], index);
    const ignored = [
      "ls-files",
      "-z",
      "--others",
      "--ignored",
      "--exclude-standard",
      "--directory",
    ];
    const staged = (await git(root, ["ls-files", "-z", "--stage"], index)).split("\0");
    const unversioned = [
      ...(await git(root, ignored)).split("\0").filter(Boolean),
      ...staged.flatMap((entry) => SUBMODULE.exec(entry)?.[1] ?? []),
    ];
    for (const name of unversioned) borrow(join(root, name.replace(/\/$/, "")), mirror);
    return { mirror, [Symbol.dispose]: remove };
  } catch (error) {
    remove();
    throw error;
  }
}

/** What git does not hold, such as `node_modules` or a data folder, is taken to be as it is now. */
function borrow(path: string, mirror: string): void {
  const link = join(mirror, path);
  // Past a link, whether the revision's or ours, we would be writing outside the mirror.
  if (realPath(link) !== link) return;
  try {
    Deno.mkdirSync(dirname(link), { recursive: true });
    if (isEmptyFolder(link)) Deno.removeSync(link);
    Deno.symlinkSync(path, link);
  } catch {
    // The revision has something of its own there, and that is what counts.
  }
}

function isEmptyFolder(path: string): boolean {
  return kindOnDisk(path) === "folder" && [...Deno.readDirSync(path)].length === 0;
}

async function git(
  cwd: string,
  args: string[],
  more: Record<string, string> = {},
): Promise<string> {
  const env = Deno.env.toObject();
  for (const name of HOOK_VARIABLES) delete env[name];
  let output: Deno.CommandOutput;
  try {
    const options = { args, cwd, clearEnv: true, env: { ...env, ...more } };
    output = await new Deno.Command("git", { ...options, stdin: "null" }).output();
  } catch (error) {
    throw new Failure(`git cannot be run: ${(error as Error).message}`);
  }
  const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes);
  if (!output.success) throw new Failure(`git says "${text(output.stderr).trim()}"`);
  return text(output.stdout);
}
