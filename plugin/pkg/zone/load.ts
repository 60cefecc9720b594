import { type RR, readZoneFile, type ZoneRecord } from "coredns-ts/dns";
import { ZoneBuilder } from "./builder.ts";
import { inSlices, SLICE_MS, type Work } from "./slices.ts";
import type { Zone } from "./zone.ts";

export interface LoadOptions {
  readonly signal?: AbortSignal;
  /** Hears of the zone's file before it is opened, and soon of each that it includes, even if the zone is refused. */
  readonly onFile?: (path: string) => void;
  readonly onWarning?: (message: string) => void;
}

function* read(path: string, origin: string, builder: ZoneBuilder, { onFile }: LoadOptions): Work<void> {
  onFile?.(path);
  const reader = readZoneFile(path, { origin });
  const visit = (record: ZoneRecord): void => builder.addWire(record);
  let reported = 1;
  const report = (): void => {
    for (; reported < reader.files.length; reported++) onFile?.(reader.files[reported]);
  };
  try {
    while (!reader.read(visit, SLICE_MS)) yield report();
  } finally {
    reader.close();
    report();
  }
}

/** Reads a zone file in slices. A zone with an error is refused whole, with file and line. */
export async function loadZone(path: string, origin: string, options: LoadOptions = {}): Promise<Zone> {
  const builder = new ZoneBuilder(origin, path);
  await inSlices(read(path, origin, builder, options), options.signal);
  const zone = await builder.finish(options.signal);
  if (builder.warning) options.onWarning?.(builder.warning);
  return zone;
}

/** A record as a line of a zone file, where one that starts with $ would be a directive. */
export function zoneLine(record: RR): string {
  return `${record.name.startsWith("$") ? "\\" : ""}${record}\n`;
}
