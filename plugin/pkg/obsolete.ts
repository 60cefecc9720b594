import type { Directive, Logger } from "coredns-ts";

/** Reads an option that old Corefiles carry, whatever its arguments, and warns that it does nothing. */
export function obsolete(log: Logger): (o: Directive) => void {
  return (o) => {
    o.rest();
    log.warning(`${o.place.file}:${o.place.line}: "${o.name}" is obsolete and has no effect`);
  };
}
