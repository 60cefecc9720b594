import type { IncomingMessage, Server, ServerResponse } from "node:http";
import { joinHostPort } from "../../dns/index.ts";
import { ConfigError, type Place } from "../config/error.ts";
import type { HttpHandler, HttpListener, Resource } from "../contract/controller.ts";
import { messageOf } from "../contract/handler.ts";
import type { Logger } from "../log/logger.ts";
import { bind, explainBindError } from "../transport/socket.ts";

const MAX_CONNECTIONS = 512;
const REQUEST_TIMEOUT_MS = 10_000;

export type HttpRoutes = ReadonlyMap<string, HttpHandler>;

function answer(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, { "content-type": "text/plain; charset=utf-8" }).end(`${text}\n`);
}

/** An HTTP port that plugins share. It stays open across a reload, which only changes its routes. */
export class HttpEndpoint implements Resource, HttpListener {
  /** None until a configuration serves. */
  routes: HttpRoutes | undefined = undefined;
  private server: Server | undefined = undefined;

  constructor(
    private readonly address: string,
    private readonly port: number,
    private readonly place: Place,
    private readonly log: Logger,
  ) {}

  get boundTo(): HttpListener["boundTo"] {
    const address = this.server?.address();
    return address && typeof address === "object" ? address : undefined;
  }

  async open(): Promise<void> {
    const { createServer } = await import("node:http");
    const limits = { requestTimeout: REQUEST_TIMEOUT_MS, connectionsCheckingInterval: REQUEST_TIMEOUT_MS / 2 };
    const server = createServer(limits, (request, response) => this.serve(request, response));
    server.maxConnections = MAX_CONNECTIONS;
    try {
      await bind(server, { address: this.address, port: this.port }, this.log);
    } catch (error) {
      throw new ConfigError(explainBindError(error, joinHostPort(this.address, this.port), this.port), this.place);
    }
    this.server = server;
  }

  async close(): Promise<void> {
    const { server } = this;
    if (!server) return;
    const closed = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    await closed;
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (!this.routes) return answer(response, 503, "starting");
    const [path] = (request.url ?? "/").split("?");
    const handler = this.routes.get(path) ?? this.below(this.routes, path);
    if (!handler) return answer(response, 404, "404 page not found");
    try {
      await handler(request, response);
    } catch (error) {
      this.log.error(`HTTP ${path}: ${messageOf(error)}`);
      if (response.headersSent) response.destroy();
      else answer(response, 500, "internal error");
    }
  }

  private below(routes: HttpRoutes, path: string): HttpHandler | undefined {
    const folders = [...routes.keys()].filter((route) => route.endsWith("/") && path.startsWith(route));
    return routes.get(folders.sort().at(-1) ?? "");
  }
}
