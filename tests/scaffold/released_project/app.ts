import { defineMain } from "bulkhead";

export default defineMain({
  // The servers that it calls. Each key needs an RDE of that name in system.yaml.
  uses: {},
  run() {
    console.log("Hello from a sandbox!");
  },
});
