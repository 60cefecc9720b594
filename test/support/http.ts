import { get } from "node:http";
import { text } from "node:stream/consumers";

/** Requests a page from a port on loopback, over a connection of its own. */
export function page(port, path) {
  return new Promise((resolve, reject) => {
    get({ host: "127.0.0.1", port, path, agent: false }, async (response) => {
      resolve({ status: response.statusCode, type: response.headers["content-type"], body: await text(response) });
    }).on("error", reject);
  });
}
