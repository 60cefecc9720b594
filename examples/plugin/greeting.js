import { nextOrFailure, perSite, SUCCESS } from "coredns-ts";
import { Type, Zones } from "coredns-ts/dns";

/**
 * greeting TEXT [ZONES...] { ttl SECONDS }
 * @param {import("coredns-ts").Controller} c
 */
export function setup(c) {
  const directive = c.once();
  const text = directive.string("the text to answer with");
  const zones = new Zones(directive.zones(c.zones));
  let ttl = 60;
  directive.options({ ttl: (o) => (ttl = o.integer({ min: 0, max: 86400 })) });

  const total = c.metrics.counter({ name: "coredns_greeting_answers_total", help: "Greetings given." });
  const answers = perSite(({ server }) => total.with({ server }));

  c.addPlugin((next) => ({
    name: c.name,
    serveDNS(ctx, w, r) {
      if (r.qtype !== Type.TXT || !zones.holds(r.name)) return nextOrFailure(c.name, next, ctx, w, r);
      answers(ctx).inc();
      w.writeMsg(r.reply({ aa: true, answers: [{ type: "TXT", name: r.qname, ttl, data: text }] }));
      return SUCCESS;
    },
  }));
}
