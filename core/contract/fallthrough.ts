import { Zones } from "../../dns/index.ts";
import type { Directive } from "../config/directive.ts";

/** The `fallthrough [ZONES...]` option: the names that go to the next plugin when this one has no answer. */
export class Fallthrough {
  private zones = new Zones([]);

  /** Reads the option's arguments. With none, every name falls through. */
  read(option: Directive): void {
    this.zones = new Zones([...this.zones.names, ...option.zones(["."])]);
  }

  through(name: string): boolean {
    return this.zones.holds(name);
  }
}
