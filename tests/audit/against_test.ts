import assert from "node:assert/strict";
import { CODE, HEAD } from "../check/support.ts";
import { bulkhead, folder } from "../support/cli.ts";

const system = (read) =>
  `${HEAD}capabilities:
  Storage:
    read: [${read}, ../shared, ../../beside, /usr/share/bulkhead-absent]
pds:
  store: { main: script.ts, capabilities: [Storage] }
`;

function repository() {
  const made = folder({
    ".gitignore": "data/\n",
    "my app/system.yaml": system("./data/notes"),
    "my app/script.ts": CODE["script.ts"],
    "my app/data/notes/file": "",
    "shared/file": "",
  });
  Deno.symlinkSync("/usr/share/bulkhead-linked", made.join("my app/data/notes/ignored-link"));
  const git = (...args) => {
    const identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"];
    const env = { PATH: Deno.env.get("PATH"), GIT_CONFIG_NOSYSTEM: "1" };
    const options = { args: [...identity, ...args], cwd: made.path, env, clearEnv: true };
    const { success, stdout, stderr } = new Deno.Command("git", options).outputSync();
    assert.ok(success, new TextDecoder().decode(stderr));
    return new TextDecoder().decode(stdout);
  };
  git("init");
  git("add", ".");
  git("commit", "-m", "Start");
  const audit = (old, ...more) =>
    bulkhead(["audit", "my app/system.yaml", "--against", old, ...more], { cwd: made.path });
  return Object.assign(made, { git, audit });
}

Deno.test("a grant that is widened after a commit fails --against HEAD, by name", async () => {
  using repo = repository();
  assert.partialDeepStrictEqual(await repo.audit("HEAD"), {
    code: 0,
    stdout: "No authority grew since HEAD\n",
  });
  repo.write("my app/system.yaml", system("./data"));
  const { code, stdout } = await repo.audit("HEAD");
  assert.equal(code, 1);
  assert.match(stdout, /^Authority grew in 1 place since HEAD\n\nPD store\n/);
  assert.match(stdout, /gains read \.\/data, from Storage; .* \(my app\/system\.yaml:5\)\n$/);
  assert.equal(repo.git("status", "--short"), ' M "my app/system.yaml"\n');
  assert.deepEqual([...Deno.readDirSync(repo.join("my app/data/notes"))].length, 2);
});

Deno.test("the revision's own code and links are what is compared", async () => {
  using repo = repository();
  repo.git("mv", "my app/script.ts", "my app/main.ts");
  repo.write("my app/system.yaml", system("./data/notes").replace("script.ts", "main.ts"));
  assert.equal((await repo.audit("HEAD")).code, 0);
  Deno.symlinkSync("/usr/share/bulkhead-other", repo.join("shared/new-link"));
  const { grew, growth } = JSON.parse((await repo.audit("HEAD", "--json")).stdout);
  assert.equal(grew, true);
  assert.match(growth[0].message, /bulkhead-other, by the link .*shared\/new-link/);
});

Deno.test("a description that the revision lacks is all growth; a bad one is an error", async () => {
  using repo = repository();
  repo.write("my app/system.yaml", `${system("./data")}oops: 1\n`);
  repo.git("commit", "-am", "Break it");
  repo.git("rm", "my app/system.yaml");
  repo.git("commit", "-m", "Remove it");
  repo.write("my app/system.yaml", system("./data/notes"));
  assert.match((await repo.audit("HEAD")).stdout, /gains read \.\/data\/notes/);
  const broken = await repo.audit("HEAD~1");
  assert.equal(broken.code, 1);
  assert.match(broken.stderr, /HEAD~1:my app\/system\.yaml:8:1 error\[unknown-key\]/);
  assert.match((await repo.audit("nope")).stderr, /"nope" is not a file or a git revision/);
});

Deno.test("an old file is compared as if it stood where the new one does", async () => {
  using repo = repository();
  using copies = folder({
    "alone/old.yaml": system("./data"),
    "deep/er/still/system.yaml": system("./data"),
    "deep/er/still/script.ts": "",
    "narrow/system.yaml": system("./data/notes/one"),
  });
  Deno.removeSync(repo.join("my app/data/notes/ignored-link"));
  assert.equal((await repo.audit(copies.join("alone/old.yaml"))).code, 0);
  assert.equal((await repo.audit(copies.join("deep/er/still/system.yaml"))).code, 0);
  const { code, stdout } = await repo.audit(copies.join("narrow/system.yaml"), "--format=markdown");
  assert.equal(code, 1);
  assert.match(stdout, /^\| permission \| gains read \.\/data\/notes, /m);
});
