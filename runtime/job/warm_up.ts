import { importCode } from "./run_code.ts";

/** A spare does ahead of time what is slow only the first time. It runs nothing of anyone's. */
export async function warmUp(): Promise<void> {
  await importCode("export default async (context: object): Promise<object> => context;");
}
