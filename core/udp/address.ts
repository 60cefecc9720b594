export function formatIPv4(bytes: Uint8Array, at: number): string {
  return `${bytes[at]}.${bytes[at + 1]}.${bytes[at + 2]}.${bytes[at + 3]}`;
}

/** Whether an IPv6 address stands for an IPv4 one (RFC 4291 2.5.5.2). */
export function isMapped(bytes: Uint8Array, at: number): boolean {
  for (let i = 0; i < 10; i++) if (bytes[at + i] !== 0) return false;
  return bytes[at + 10] === 0xff && bytes[at + 11] === 0xff;
}

/** The form of RFC 5952 4, or plain IPv4 for a mapped address. */
export function formatIPv6(bytes: Uint8Array, at: number): string {
  if (isMapped(bytes, at)) return formatIPv4(bytes, at + 12);
  const groups: string[] = [];
  let longest = 0;
  let longestEnd = 0;
  for (let i = 0, zeros = 0; i < 8; i++) {
    const group = (bytes[at + 2 * i] << 8) | bytes[at + 2 * i + 1];
    groups.push(group.toString(16));
    zeros = group === 0 ? zeros + 1 : 0;
    if (zeros > longest) {
      longest = zeros;
      longestEnd = i + 1;
    }
  }
  if (longest < 2) return groups.join(":");
  return `${groups.slice(0, longestEnd - longest).join(":")}::${groups.slice(longestEnd).join(":")}`;
}

/** An address as Node gives it, without its zone, and as plain IPv4 if it is mapped. */
export function plain(address: string): string {
  return address.includes(":") ? address.replace(/^::ffff:(?=\d+\.)|%.*/g, "") : address;
}

export function isWildcard(address: string): boolean {
  return address === "" || address === "0.0.0.0" || /^[0:]*:[0:]*$/.test(address);
}
