import { hostname } from "node:os";
import { type Controller, type Directive, didYouMean } from "coredns-ts";
import { readAuthority, readKeyPair } from "../pkg/pem.ts";
import { Dnstap, type Tap } from "./dnstap.ts";
import { Encoder } from "./encoder.ts";
import { addressOf, type Endpoint, readEndpoint } from "./endpoint.ts";
import { Extra } from "./extra.ts";
import { type Credentials, Listener } from "./listener.ts";
import { Sender, type SenderOptions } from "./sender.ts";

const NOWHERE: Tap["output"] = { wants: () => false, send: () => {} };

function readExtra(option: Directive): Extra {
  const extra = new Extra(option.string("a text"));
  const { unknown, known } = extra.replacer;
  if (unknown.length > 0) throw option.error(`unknown placeholder {${unknown[0]}}${didYouMean(unknown[0], known)}`);
  return extra;
}

function holdSender(c: Controller, options: SenderOptions): Sender {
  return c.hold(`to ${JSON.stringify(options)}`, () => new Sender(options, c.log));
}

function holdListener(c: Controller, directive: Directive, endpoint: Endpoint, credentials?: Credentials): Listener {
  c.onLinked(() => {
    if (c.server.workers() === 1) return;
    throw directive.error('under "multisocket" a reader would hear one worker only; drop "listen" and connect to it');
  });
  if (endpoint.scheme === "tls" && !credentials) throw directive.error('a tls:// listener needs "tls CERT KEY [CA]"');
  const key = `on ${addressOf(endpoint)}`;
  const rules = JSON.stringify(credentials ?? {});
  if (c.shared(key, () => rules) !== rules) {
    throw directive.error(`another line listens on ${addressOf(endpoint)} with other TLS settings; make them the same`);
  }
  const listener = c.hold(key, () => new Listener(endpoint, credentials, directive.place, c.log));
  c.onServing(() => listener.secure(credentials));
  return listener;
}

function readTap(c: Controller, directive: Directive): Tap {
  const listens = directive.accept("listen");
  const endpoint = readEndpoint(c, directive);
  const isFull = directive.accept("full");
  const multiple = (max: number): number =>
    !listens && directive.remaining > 0 ? directive.integer({ min: 1, max }) : 1;
  const sender = { endpoint, writeBuffer: multiple(1024), queue: multiple(4096), skipVerify: false };
  const fields = { identity: hostname(), version: `coredns-ts-${c.server.version}`, isFull };
  let extra: Extra | undefined;
  let credentials: Credentials | undefined;
  directive.options({
    identity: (o) => (fields.identity = o.string("a name")),
    version: (o) => (fields.version = o.string("a version")),
    extra: (o) => (extra = readExtra(o)),
    skipverify: () => (sender.skipVerify = true),
    tls: (o) => {
      if (!listens || endpoint.scheme !== "tls") throw o.error('"tls" is only for "dnstap listen tls://HOST:PORT"');
      credentials = { ...readKeyPair(c, o), ...readAuthority(c, o) };
    },
  });
  if (credentials && sender.skipVerify) credentials = { ...credentials, ca: undefined };
  const encoder = new Encoder(fields);
  if (c.server.isRehearsal) return { output: NOWHERE, encoder, extra };
  const output = listens ? holdListener(c, directive, endpoint, credentials) : holdSender(c, sender);
  return { output, encoder, extra };
}

export function setup(c: Controller): void {
  const taps = c.directives.map((directive) => readTap(c, directive));
  c.addPlugin((next) => new Dnstap(next, taps));
}
