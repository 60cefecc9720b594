export const ORIGIN = "example.org";

export function nameOf(index: number): string {
  return `host${index}.${ORIGIN}`;
}

/** Each name has its own addresses, so that a mixed-up answer shows, and two, so that there is something to shuffle. */
export function addressesOf(index: number): string[] {
  return [0, 1].map((half) => `10.${(half << 7) | (index >> 16)}.${(index >> 8) & 255}.${index & 255}`);
}

export function zoneText(names: number): string {
  const lines = [`$ORIGIN ${ORIGIN}.`, "$TTL 3600", "@ SOA ns admin 1 7200 3600 86400 60", "@ NS ns", "ns A 127.0.0.1"];
  for (let index = 0; index < names; index++) {
    for (const address of addressesOf(index)) lines.push(`${nameOf(index)}. A ${address}`);
  }
  return `${lines.join("\n")}\n`;
}

/** Every name once, for dnsperf. Each call has a new order, so that a cache is not read in the order it was filled. */
export function queriesText(names: number): string {
  const order: number[] = [];
  for (let index = 0; index < names; index++) {
    const other = Math.floor(Math.random() * (index + 1));
    order[index] = order[other];
    order[other] = index;
  }
  return order.map((index) => `${nameOf(index)} A\n`).join("");
}
