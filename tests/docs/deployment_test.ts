// The parts of the deployment guide that need neither a running systemd nor a container.
import assert from "node:assert/strict";
import { bulkhead, folder, ROOT, start } from "../support/cli.ts";
import { blocksOf, readPage } from "./pages.ts";

const block = (wanted) =>
  blocksOf(readPage("docs/deployment.md")).find(({ language }) => language === wanted).text;

const analyse = (...args) => new Deno.Command("systemd-analyze", { args }).output();
const hasSystemd = await Promise.try(analyse, "--version").then(() => true, () => false);

Deno.test("systemd-analyze accepts the guide's unit", { ignore: !hasSystemd }, async () => {
  // It also verifies that the command exists.
  const unit = block("ini").replaceAll("/usr/local/bin/bulkhead", `${ROOT}bin/bulkhead`);
  using dir = folder({ "notes.service": unit });
  const { code, stderr } = await analyse("verify", dir.join("notes.service"));
  assert.deepEqual([code, new TextDecoder().decode(stderr).match(/.*notes\.service.*/g)], [
    0,
    null,
  ]);
});

Deno.test("the guide's service is built, run as its unit says, upgraded and backed up", async () => {
  const token = "a-token-of-enough-length";
  using dir = folder({
    "source/system.yaml": block("yaml"),
    "credentials/api-token": `${token}\n`,
    "credentials/metrics-token": `${token}\n`,
  });
  Deno.mkdirSync(dir.join("state"));
  const env = {
    PORT: "0",
    STATE_DIRECTORY: dir.join("state"),
    CREDENTIALS_DIRECTORY: dir.join("credentials"),
  };
  const succeed = async (...args) => {
    const { code, stdout, output } = await bulkhead(args, { cwd: dir.path });
    assert.equal(code, 0, output);
    return stdout;
  };
  const release = async (name) => {
    await succeed("build", "source/system.yaml", "-o", `releases/${name}`);
    Deno.symlinkSync(`releases/${name}`, dir.join("next"));
    Deno.renameSync(dir.join("next"), dir.join("current"));
  };
  const command = (key) =>
    new RegExp(`^${key}=\\S+ (.*)`, "m").exec(block("ini"))[1].replace("9464", "0")
      .replace("/srv/notes", dir.path).replace("%d", env.CREDENTIALS_DIRECTORY).split(" ");
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
  const send = async (path, init) => {
    const url = JSON.parse(await succeed("call", "current", "gateway", "url"));
    return await (await fetch(new URL(path, url), { headers, ...init })).text();
  };
  const serving = async (use) => {
    await using service = start(command("ExecStart"), { cwd: dir.path, env });
    await service.until("is up");
    await use(service);
    service.signal("SIGTERM");
    assert.equal((await service.result).code, 0);
  };

  await release(1);
  await serving(async (service) => {
    await send("/notes/milk", { method: "PUT", body: "2" });
    const [, page] = await service.until(/ui: (\S+)/);
    assert.match(await (await fetch(new URL("/metrics", page), { headers })).text(), /bulkhead_/);
    await release(2);
    await succeed(...command("ExecReload"));
    assert.equal(await send("/notes/milk"), "2");
  });
  const backup = Deno.readFileSync(dir.join("state/notes.db"));
  Deno.removeSync(dir.join("state"), { recursive: true });
  dir.write("state/notes.db", backup);
  await serving(async () => assert.equal(await send("/notes/milk"), "2"));
});
