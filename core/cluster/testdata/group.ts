import { createSocket } from "node:dgram";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import packet from "dns-packet";
import { folderWith } from "../../../test/support/folder.ts";
import { corednsServing, freePort } from "../../../test/support/processes.ts";

export const PLUGIN_CFG = `include builtin\nwitness:${fileURLToPath(new URL("witness.mjs", import.meta.url))} before whoami\n`;
export const PATIENTLY = { timeout: 20_000 };

export const corefile = (port, witness = "witness one", workers = 2) =>
  `.:${port} {\n  multisocket ${workers}\n  ${witness}\n}\n`;

const queryFor = (action) => ({ questions: [{ type: "TXT", name: `${action}.example.org` }] });
const resultOf = (reply) => JSON.parse(reply.answers[0].data.join(""));

/** Has whichever worker gets the query run one of the witness's actions. */
export async function ask(port, action) {
  const socket = createSocket("udp4");
  socket.send(packet.encode(queryFor(action)), port, "127.0.0.1");
  const [reply] = await once(socket, "message").finally(() => socket.close());
  return resultOf(packet.decode(reply));
}

export async function askOverTcp(port, action) {
  const socket = connect(port, "127.0.0.1");
  socket.write(packet.streamEncode(queryFor(action)));
  const [reply] = await once(socket, "data").finally(() => socket.destroy());
  return resultOf(packet.streamDecode(reply));
}

/** Starts two workers that run the witness, with its /metrics. */
export async function startGroup({ env = {}, args = [], files = {} } = {}) {
  const [port, httpPort] = [await freePort(), await freePort()];
  const text = corefile(port, `witness one ${httpPort}`);
  const folder = folderWith({ Corefile: text, "plugin.cfg": PLUGIN_CFG, ...files });
  const server = await corednsServing(folder, args, env);
  return {
    port,
    httpPort,
    folder,
    server,
    workers: () => ask(port, "all"),
    write: (name, content = "") => writeFileSync(join(folder, name), content),
    async metric(name) {
      const page = await (
        await fetch(`http://127.0.0.1:${httpPort}/metrics`, { headers: { connection: "close" } })
      ).text();
      return Number(new RegExp(`^${name} (.*)`, "m").exec(page)?.[1]);
    },
  };
}
