import { badRequest, HttpError } from "./errors.ts";
import type { Route } from "./routes.ts";

export interface Match {
  route: Route;
  /** Of the route's parameters, in order. */
  values: string[];
}

export function matchRoute(routes: Route[], { verb, path }: { verb: string; path: string }): Match {
  const parts = path.split("/").map(decode);
  const matches = routes.flatMap((route) => {
    const pattern = route.path.split("/");
    const isParameter = (index: number): boolean => pattern[index].startsWith("{");
    const fits = pattern.length === parts.length &&
      parts.every((part, index) => isParameter(index) ? part !== "" : part === pattern[index]);
    return fits ? [{ route, values: parts.filter((_, index) => isParameter(index)) }] : [];
  });
  const match = matches.find(({ route }) => route.verb === verb);
  if (match) return match;
  if (matches.length === 0) throw new HttpError(404, "NOT_FOUND", "no route has this path");
  const allow = [...new Set(matches.map(({ route }) => route.verb))].join(", ");
  throw new HttpError(405, "NOT_SUPPORTED", `this path takes only ${allow}`, { allow });
}

function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw badRequest("the path has a % that does not encode UTF-8");
  }
}
