import Koa from "koa";
const server = new Koa().use((context) => context.body = { path: context.path }).listen(0, "127.0.0.1", async () => {
  console.log(await (await fetch(`http://127.0.0.1:${server.address().port}/a`)).text());
  server.close();
});
