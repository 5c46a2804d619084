/**
 * A PD that has a tree of packages runs this first, from a copy at the top of that tree. `require`
 * looks in every `node_modules` above a file, and would be denied at the first that the PD may not
 * read. Now it looks in the tree, and then only where the PD may read. This confines nothing.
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

Module._nodeModulePaths = (from) => {
  const paths = above(from);
  if (from.startsWith(store)) return paths.filter((path) => path.startsWith(store));
  return [store, ...paths.filter(isReadable)];
};
