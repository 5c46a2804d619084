// Small jobs on much-used packages. A job runs a script in jobs/, or a package's own command.
// `grants` are those of `bulkhead run`, and `packages` what it needs installed.
const LOOPBACK = { net: ["127.0.0.1"] };
const DATA = { read: ["data"] };
const IN_AND_OUT = { read: ["data", "out"], write: ["out"] };

export const JOBS = [
  { entry: "yargs.mjs", packages: ["yargs"] },
  { entry: "commander.cjs", packages: ["commander"] },
  { entry: "dotenv.mjs", packages: ["dotenv"], grants: DATA },
  { entry: "glob.mjs", packages: ["glob"], grants: { read: ["."] } },
  { entry: "fs-extra.cjs", packages: ["fs-extra"], grants: IN_AND_OUT },
  { entry: "tar.mjs", packages: ["tar"], grants: { ...IN_AND_OUT, sys: ["uid"] } },
  {
    entry: "babel.mjs",
    packages: ["@babel/core", "@babel/preset-env"],
    grants: { read: ["."], sys: ["homedir"] },
  },
  { entry: "postcss.mjs", packages: ["postcss", "autoprefixer"] },
  { entry: "terser.mjs", packages: ["terser"] },
  { entry: "rollup.mjs", packages: ["rollup"], grants: { native: ["rollup"] } },
  { entry: "react.tsx", packages: ["react", "react-dom"] },
  { entry: "vue.mjs", packages: ["vue"] },
  { entry: "graphql.mjs", packages: ["graphql"] },
  { entry: "moment.cjs", packages: ["moment"] },
  { entry: "lodash-es.mjs", packages: ["lodash-es"] },
  { entry: "jsonwebtoken.mjs", packages: ["jsonwebtoken"] },
  { entry: "winston.cjs", packages: ["winston"] },
  { entry: "piscina.mjs", packages: ["piscina", "ms"], grants: { ...DATA, sys: ["cpus"] } },
  { entry: "pino-pretty.mjs", packages: ["pino", "pino-pretty"], grants: { sys: ["hostname"] } },
  { entry: "tiktoken.mjs", packages: ["tiktoken"] },
  { entry: "pglite.mjs", packages: ["@electric-sql/pglite"], grants: { memory: ["2GiB"] } },
  { entry: "figlet.mjs", packages: ["figlet"] },
  { entry: "pug.cjs", packages: ["pug"], grants: { sys: ["homedir"] } },
  { entry: "mocha.cjs", packages: ["mocha"] },
  { entry: "koa.mjs", packages: ["koa"], grants: LOOPBACK },
  {
    entry: "s3.mjs",
    packages: ["@aws-sdk/client-s3"],
    grants: { ...LOOPBACK, sys: ["homedir", "osRelease", "uid"] },
  },
  { entry: "execa.mjs", packages: ["execa"], grants: { exec: ["tr"] } },
  { entry: "npm:cowsay@1.6.0", args: ["-f", "tux", "hello"] },
  { entry: "npm:js-yaml@4.1.0", args: ["data/list.yaml"], grants: DATA },
  {
    entry: "npm:typescript@5.9.3/tsc",
    args: ["--noEmit", "data/wrong.mts"],
    grants: { read: ["."] },
  },
];
