import { create, list } from "tar";
await create({ file: "out/data.tgz", gzip: true, portable: true }, ["data/settings.txt"]);
await list({ file: "out/data.tgz", onReadEntry: ({ path, size }) => console.log(path, size) });
