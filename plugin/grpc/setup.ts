import { type Controller, Fallthrough } from "coredns-ts";
import { defaultSettings, openPool, poolOptions, probeOptions, readGrpcTargets } from "../pkg/upstream/index.ts";
import { Grpc } from "./grpc.ts";
import { GrpcMetrics } from "./metrics.ts";

const MAX_UPSTREAMS = 15;

export function setup(c: Controller): void {
  c.block.admitsChaos = true;
  const directive = c.once();
  const from = directive.zone();
  const targets = readGrpcTargets(c, directive);
  if (targets.length > MAX_UPSTREAMS) {
    throw directive.error(`at most ${MAX_UPSTREAMS} upstreams are allowed, not ${targets.length}`);
  }
  const except: string[] = [];
  const fallthrough = new Fallthrough();
  const settings = { ...defaultSettings(), spray: true, Metrics: GrpcMetrics };
  const { policy, tls, tls_servername, read_timeout, max_concurrent, expire, resolver } = poolOptions(c, settings);
  directive.options({
    ...{ policy, tls, tls_servername, read_timeout, max_concurrent, expire, resolver },
    ...probeOptions(settings),
    except: (o) => except.push(...o.many(() => o.zone()).flat()),
    fallthrough: (o) => fallthrough.read(o),
  });
  const pool = openPool(c, targets, settings);
  c.addPlugin((next) => new Grpc(next, { from, except, pool }, fallthrough));
}
