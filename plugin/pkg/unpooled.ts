import type { RR } from "coredns-ts/dns";

/** A copy to keep. Node cuts small buffers from pools of 8 KiB, and one that is kept for days pins its whole pool. */
export function unpooled(bytes: Buffer): Buffer {
  return Buffer.alloc(bytes.length, bytes);
}

export function unpooledRecord(rr: RR): RR {
  return rr.with({ rdata: unpooled(rr.rdata) });
}
