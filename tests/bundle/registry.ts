// An npm registry on loopback.

/** A registry with versions 1.0.0 and 1.1.0 of `scripted`, whose install scripts leave a mark. */
export async function registry(made) {
  const touch = `touch ${made.join("ran")}`;
  const scripts = { preinstall: touch, install: touch, postinstall: touch };
  const requests = [];
  const files = new Map();
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const { pathname } = new URL(request.url);
    requests.push(pathname);
    return new Response(files.get(pathname), { status: files.has(pathname) ? 200 : 404 });
  });
  const url = `http://127.0.0.1:${server.addr.port}`;
  const versions = {};
  for (const version of ["1.0.0", "1.1.0"]) {
    const manifest = { name: "scripted", version, scripts, bin: "index.js" };
    made.write("package/package.json", JSON.stringify(manifest));
    made.write("package/index.js", `console.log("${version}");`);
    const tar = await new Deno.Command("tar", { args: ["cz", "package"], cwd: made.path }).output();
    const path = `/scripted/-/scripted-${version}.tgz`;
    const hash = new Uint8Array(await crypto.subtle.digest("SHA-512", tar.stdout)).toBase64();
    files.set(path, tar.stdout);
    versions[version] = { ...manifest, dist: { tarball: url + path, integrity: `sha512-${hash}` } };
  }
  const packument = { name: "scripted", versions, "dist-tags": { latest: "1.1.0" } };
  files.set("/scripted", JSON.stringify(packument));
  return { url, versions, requests, [Symbol.asyncDispose]: () => server.shutdown() };
}
