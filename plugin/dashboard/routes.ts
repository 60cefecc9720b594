import { readFileSync } from "node:fs";
import type { IncomingMessage } from "node:http";
import { type HttpHandler, type Logger, messageOf } from "coredns-ts";
import { normalizeName } from "coredns-ts/dns";
import type { Access } from "./access.ts";
import type { Overseer } from "./overview.ts";

const MAX_FILTER = 300;

const HEADERS = {
  "content-security-policy": [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join("; "),
  "x-content-type-options": "nosniff",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "cache-control": "no-store",
};

const ASSETS = [
  ["/", "index.html", "text/html"],
  ["/page.css", "page.css", "text/css"],
  ["/page.js", "page.js", "text/javascript"],
  ["/plot.js", "plot.js", "text/javascript"],
  ["/icon.svg", "icon.svg", "image/svg+xml"],
] as const;

interface Answer {
  readonly status: number;
  readonly type: string;
  readonly body: string | Buffer;
  readonly headers?: Readonly<Record<string, string>>;
}

interface Route {
  readonly methods: readonly string[];
  /** Whether it tells or changes anything about the server. The page's own files do not. */
  readonly isGuarded: boolean;
  answer(parameters: URLSearchParams, request: IncomingMessage): Answer | Promise<Answer>;
}

function json(status: number, value: unknown, headers?: Answer["headers"]): Answer {
  return { status, type: "application/json", body: `${JSON.stringify(value)}\n`, headers };
}

function refusal(status: number, error: string, headers?: Answer["headers"]): Answer {
  return json(status, { error }, headers);
}

async function flush(overseer: Overseer, log: Logger, parameters: URLSearchParams): Promise<Answer> {
  // A slip, such as a name in the body or a misspelt parameter, must not empty the whole cache.
  const isWhole = parameters.toString() === "all=true";
  const text = parameters.size === 1 ? parameters.get("name") : null;
  if (!isWhole && !text) return refusal(400, "add either ?name=NAME or ?all=true to the URL");
  let name: string | undefined;
  try {
    name = text ? normalizeName(text) : undefined;
  } catch (error) {
    return refusal(400, messageOf(error));
  }
  const outcome = await overseer.flush(name);
  log.info(`flushed ${name ?? "the whole cache"}; entries removed: ${outcome.flushed}`);
  const { answered, total } = outcome.workers;
  if (answered >= total) return json(200, outcome);
  return json(503, { ...outcome, error: `only ${answered} of ${total} workers confirmed the flush; try again` });
}

async function serve(route: Route, access: Access, request: IncomingMessage): Promise<Answer> {
  const { headers, method = "", url = "" } = request;
  if (!access.knowsHost(headers)) {
    return refusal(403, 'the dashboard does not go by this Host; add the name to its "host" option');
  }
  if (!route.methods.includes(method)) {
    return refusal(405, `use ${route.methods[0]}`, { allow: route.methods.join(", ") });
  }
  if (route.isGuarded && !access.isSameOrigin(headers)) return refusal(403, "this request comes from another site");
  if (route.isGuarded && !access.isAuthorized(headers)) {
    return refusal(401, 'send the token as "Authorization: Bearer TOKEN"', { "www-authenticate": "Bearer" });
  }
  return route.answer(new URLSearchParams(/\?.*/.exec(url)?.[0]), request);
}

/** The dashboard's paths, each with its handler. */
export function routesOf(overseer: Overseer, access: Access, log: Logger): [path: string, handler: HttpHandler][] {
  const routes = new Map<string, Route>();
  for (const [path, file, type] of ASSETS) {
    const page = { status: 200, type, body: readFileSync(new URL(`page/${file}`, import.meta.url)) };
    // The path "/" gets all that has no handler of its own.
    const answer: Route["answer"] = (_, { url = "" }) =>
      url.split("?")[0] === path ? page : refusal(404, "not found");
    routes.set(path, { methods: ["GET", "HEAD"], isGuarded: false, answer });
  }
  routes.set("/api/overview", {
    methods: ["GET"],
    isGuarded: true,
    answer: async (parameters) =>
      json(200, await overseer.overview(parameters.get("filter")?.slice(0, MAX_FILTER) ?? "")),
  });
  routes.set("/api/flush", {
    methods: ["POST"],
    isGuarded: true,
    answer: (parameters) => flush(overseer, log, parameters),
  });
  return Array.from(routes, ([path, route]) => [
    path,
    async (request, response) => {
      const { status, type, body, headers } = await serve(route, access, request);
      response.writeHead(status, { ...HEADERS, ...headers, "content-type": `${type}; charset=utf-8` }).end(body);
    },
  ]);
}
