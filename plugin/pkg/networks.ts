import type { Network } from "coredns-ts/dns";

/** The addresses that begin with the bits of the path to here. */
class Prefix<T> {
  zero: Prefix<T> | undefined = undefined;
  one: Prefix<T> | undefined = undefined;
  value: T | undefined = undefined;
}

function isSet(bytes: Uint8Array, bit: number): boolean {
  return (bytes[bit >> 3] & (0x80 >> (bit & 7))) !== 0;
}

/** Values by network. A look-up takes at most one step for each bit of the address, however many networks there are. */
export class NetworkMap<T> {
  private readonly ipv4 = new Prefix<T>();
  private readonly ipv6 = new Prefix<T>();

  /** The value of exactly this network, which `create` makes if there is none yet. */
  ensure({ bytes, prefix }: Network, create: () => T): T {
    let node = this.rootOf(bytes);
    for (let bit = 0; bit < prefix; bit++) {
      const side = isSet(bytes, bit) ? "one" : "zero";
      node = node[side] ??= new Prefix();
    }
    node.value ??= create();
    return node.value;
  }

  /** The values of all networks that hold an address, from the widest to the narrowest. It takes `peerBytes`. */
  matches(address: Uint8Array): T[] {
    const values: T[] = [];
    let node: Prefix<T> | undefined = this.rootOf(address);
    for (let bit = 0; node; bit++) {
      if (node.value !== undefined) values.push(node.value);
      node = isSet(address, bit) ? node.one : node.zero;
    }
    return values;
  }

  private rootOf(address: Uint8Array): Prefix<T> {
    return address.length === 4 ? this.ipv4 : this.ipv6;
  }
}
