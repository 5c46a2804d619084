/**
 * A PD that has a tree of packages runs this first, from a copy at the top of that tree. It keeps
 * packages from failing where they only look for something. It confines nothing.
 */
import Module from "node:module";

const store = `${import.meta.dirname}/node_modules`;
const above = Module._nodeModulePaths;
const known = new Map();

function isReadable(path) {
  if (!known.has(path)) {
    known.set(path, Deno.permissions.querySync({ name: "read", path }).state === "granted");
  }
  return known.get(path);
}

// `require` looks in every `node_modules` above a file, and would be denied at the first that the PD
// may not read. Now it looks in the tree, and then only where the PD may read.
Module._nodeModulePaths = (from) => {
  const paths = above(from);
  if (from.startsWith(store)) return paths.filter((path) => path.startsWith(store));
  return [store, ...paths.filter(isReadable)];
};

// Tools look for their settings in each folder up to the root, and Node's `existsSync` never throws.
const fs = globalThis.process.getBuiltinModule("node:fs");
const exists = fs.existsSync;
fs.existsSync = function existsSync(path) {
  try {
    return exists(path);
  } catch {
    return false; // The denial has been noted for the block of grants.
  }
};
Module.syncBuiltinESMExports();

// Most addons ask for a whole report only to learn which C library this is. A PD that may not know
// the rest gets just that.
const { report } = globalThis.process;
const { getReport } = report;
report.getReport = (...given) => {
  const isGranted = (kind) => Deno.permissions.querySync({ name: "sys", kind }).state === "granted";
  if (["cpus", "networkInterfaces", "hostname"].every(isGranted)) return getReport(...given);
  return JSON.parse(Deno.readTextFileSync(`${import.meta.dirname}/report.json`));
};
