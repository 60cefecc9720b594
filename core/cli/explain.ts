import { setTimeout as delay } from "node:timers/promises";
import {
  classCode,
  formatIP,
  Msg,
  Network,
  reverseName,
  splitHostPort,
  Type,
  toASCII,
  typeCode,
} from "../../dns/index.ts";
import { ConfigError } from "../config/error.ts";
import { siteText } from "../contract/context.ts";
import { implementing, type Readiness } from "../contract/interfaces.ts";
import { describeBlock, describeStep, questionText } from "../explain/describe.ts";
import { Tracer } from "../explain/steps.ts";
import type { Configuration } from "../server/configuration.ts";
import { Instance } from "../server/instance.ts";
import { askLocally, type LocalClient } from "../server/local-query.ts";
import { describeFlags, type Parsed, parseFlags } from "./flags.ts";
import { SOURCE_FLAGS, sourceOf } from "./source-flags.ts";

const FLAGS = {
  ...SOURCE_FLAGS,
  client: { value: "IP", help: "who asks (default: 127.0.0.1)" },
  server: { value: "[IP]:PORT", help: "which listener is asked (default: the first that has a block for NAME)" },
  class: { value: "CLASS", help: "the class of the query (default: IN)" },
  tcp: { help: "ask as over TCP" },
  dnssec: { help: "set the DO bit" },
  help: { alias: "h", help: "print this" },
};

type Flags = Parsed<keyof typeof FLAGS>["flags"];

const USAGE = "coredns explain [FLAGS] [NAME [TYPE]]";
const READY_WITHIN_MS = 10_000;

function addressOf(text: string): string | undefined {
  const network = text.includes("/") ? undefined : Network.parse(text);
  return network && formatIP(network.bytes);
}

function clientOf(flags: Flags): LocalClient {
  const ip = addressOf(flags.client ?? "127.0.0.1");
  if (!ip) throw new ConfigError(`-client takes an IP address, not "${flags.client}"`);
  const server = splitHostPort(flags.server ?? ":0");
  if (server?.port === undefined || (server.host !== "" && !addressOf(server.host))) {
    throw new ConfigError(`-server takes a port after a colon, such as :53 or 127.0.0.1:53, not "${flags.server}"`);
  }
  return { ip, localIP: addressOf(server.host), localPort: server.port || undefined, proto: flags.tcp ? "tcp" : "udp" };
}

/** An address stands for its reverse name, as with `dig -x`. */
function queryOf([name, typeText]: readonly string[], flags: Flags): Msg {
  const ip = addressOf(name);
  const type = typeText === undefined ? (ip ? Type.PTR : Type.A) : typeCode(typeText);
  const qclass = classCode(flags.class ?? "IN");
  if (type === undefined) throw new ConfigError(`"${typeText}" is not a record type: ${USAGE}`);
  if (qclass === undefined) throw new ConfigError(`"${flags.class}" is not a class`);
  const question = { name: ip ? reverseName(ip) : toASCII(name), type, class: qclass };
  return Msg.from({ rd: true, ad: true, question, edns: { do: flags.dnssec !== undefined } });
}

/** Gives the plugins that are still not ready when the time is up. */
async function awaitReadiness({ blocks }: Configuration): Promise<string[]> {
  const handlers = blocks.flatMap((block) => implementing<Readiness>(block.handlers, "ready"));
  const late = (): string[] => handlers.filter((handler) => !handler.ready()).map(({ name }) => name);
  for (const end = performance.now() + READY_WITHIN_MS; late().length > 0 && performance.now() < end; ) await delay(20);
  return late();
}

async function trace(configuration: Configuration, tracer: Tracer, query: Msg, client: LocalClient): Promise<string[]> {
  const late = await awaitReadiness(configuration);
  const listeners = configuration.endpoints.map(({ key, address }) => ({
    localIP: address || undefined,
    localPort: key.port,
  }));
  let replies: Msg[] = [];
  for (const listener of client.localPort ? [{}] : listeners) {
    replies = await askLocally(configuration, query.wire, { ...client, ...listener });
    if (tracer.first) break;
  }
  const { first } = tracer;
  const { file, line } =
    configuration.blocks.find(({ sites }) => first && sites.includes(first.site))?.keys[0].place ?? {};
  return [
    ...late.map((plugin) => `${plugin} was not ready after ${READY_WITHIN_MS / 1000} s.`),
    `${questionText(query)} from ${client.ip}`,
    ...(first
      ? [`${file}:${line}: ${siteText(first.site)}`, ...describeStep(first)]
      : ["No plugin saw it: no server block has its zone, admits its class, or has a plugin that handles queries."]),
    "",
    ...(replies.length > 0 ? replies.map((reply) => String(reply).trimEnd()) : ["There is no reply."]),
  ];
}

/** `coredns explain`. */
export async function run(args: readonly string[]): Promise<string> {
  const { flags, words } = parseFlags(args, FLAGS);
  if (flags.help) return `Usage: ${USAGE}\n\n${describeFlags(FLAGS)}`;
  if (words.length > 2) throw new ConfigError(`explain takes a name and a type: ${USAGE}`);
  const query = words.length > 0 ? queryOf(words, flags) : undefined;
  const client = clientOf(flags);

  const logged: string[] = [];
  const tracer = new Tracer();
  const sink = { write: (line: string): void => void logged.push(`    ${line.trimEnd()}`) };
  const instance = new Instance({ source: await sourceOf(flags), sink, isRehearsal: true, wrap: tracer.wrap });
  const configuration = await instance.load();
  if (!query) return `${configuration.blocks.flatMap(describeBlock).join("\n")}\n`;
  await instance.apply({}, configuration);
  const lines = await trace(configuration, tracer, query, client).finally(() => instance.stop());
  return `${[...lines, ...(logged.length > 0 ? ["", "Log:", ...logged] : [])].join("\n")}\n`;
}
