import { micromark } from "micromark";
import { defineServer } from "bulkhead";
import { markdown } from "./protocol.ts";

export default defineServer({
  provides: { markdown },
  init: () => ({
    markdown: () => ({ render: (text) => micromark(text) }),
  }),
});
