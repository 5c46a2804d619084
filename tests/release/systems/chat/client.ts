import { CallError, defineMain } from "bulkhead";
import { chat } from "bulkhead/chat";

const MESSAGE = "Hello, Bulkhead!";

export default defineMain({
  usesDirectory: true,
  async run({ directory }) {
    let step = "connect";
    try {
      await using session = await directory.get("chat", chat).connect();
      step = "send";
      await session.send(MESSAGE);
      console.log(`sent: ${MESSAGE}`);
      step = "receive";
      console.log(`received: ${await session.receive()}`);
    } catch (error) {
      if (!(error instanceof CallError) || error.code !== "PERMISSION_DENIED") throw error;
      console.log(`refused at ${step}: it lacks ${error.missing}`);
    }
  },
});
