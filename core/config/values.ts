import { formatIP, parseIP, splitHostPort } from "../../dns/ip.ts";

/** Inclusive bounds. */
export interface Range {
  min?: number;
  max?: number;
}

export interface HostPort {
  /** An address, a host name, or "" for `:PORT`. */
  host: string;
  port: number;
}

/** The longest delay that setTimeout holds. It runs a longer one at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

const DECIMAL = String.raw`(?:\d+(?:\.\d*)?|\.\d+)`;
const NUMBER = new RegExp(`^[+-]?${DECIMAL}(?:e[+-]?\\d+)?$`, "i");
const BARE_SECONDS = new RegExp(`^[+-]?${DECIMAL}$`);
const DURATION_PART = new RegExp(`(${DECIMAL})(ns|[uµμ]s|ms|s|m|h)`, "gy");
const SIZE = new RegExp(`^(${DECIMAL})(?:([kmgt])(b|ib?)?|b)?$`, "i");

/** Both signs for micro occur: U+00B5 and the Greek letter. */
const MILLISECONDS: Record<string, number> = { ns: 1e-6, us: 1e-3, µs: 1e-3, μs: 1e-3, ms: 1, s: 1e3, m: 6e4, h: 36e5 };

export function parseInteger(text: string): number | undefined {
  return /^[+-]?\d+$/.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) || 0 : undefined;
}

export function parseNumber(text: string): number | undefined {
  return NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) || 0 : undefined;
}

/** The milliseconds of a duration in Go's syntax, such as 1h30m or 0.5s. A bare number means seconds. */
export function parseDuration(text: string): number | undefined {
  const unsigned = (BARE_SECONDS.test(text) ? `${text}s` : text).replace(/^[+-]/, "");
  let total = 0;
  let length = 0;
  for (const [part, amount, unit] of unsigned.matchAll(DURATION_PART)) {
    total += Number(amount) * MILLISECONDS[unit];
    length += part.length;
  }
  if (length === 0 || length < unsigned.length || !Number.isFinite(total)) return undefined;
  return withoutFloatNoise(text.startsWith("-") ? -total : total);
}

export function formatDuration(milliseconds: number): string {
  if (milliseconds === 0) return "0s";
  const unit = ["h", "m", "s"].find((name) => milliseconds % MILLISECONDS[name] === 0) ?? "ms";
  return `${milliseconds / MILLISECONDS[unit]}${unit}`;
}

/** The bytes of a size. KB, MB, GB and TB are powers of 1000; KiB, Ki and K, and their like, are powers of 1024. */
export function parseSize(text: string): number | undefined {
  const match = SIZE.exec(text.toLowerCase());
  if (!match) return undefined;
  const [, amount, prefix, suffix] = match;
  if (!prefix) return parseInteger(amount);
  const bytes = Math.round(Number(amount) * (suffix === "b" ? 1000 : 1024) ** ("kmgt".indexOf(prefix) + 1));
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

export function parseCanonicalIP(text: string): string | undefined {
  const bytes = parseIP(text);
  return bytes && formatIP(bytes);
}

export function parseHostPort(text: string, defaultPort?: number): HostPort | undefined {
  const parts = splitHostPort(text);
  const port = parts?.port ?? defaultPort;
  if (!parts || port === undefined) return undefined;
  const { host } = parts;
  const ip = parseCanonicalIP(host);
  // Digits and dots alone are a mistyped address or a port without its colon, never a host name (RFC 1123 §2.1).
  const valid = ip || host.includes(":") || (/^[\p{L}\p{M}\p{N}_.-]*$/u.test(host) && !/^[\d.]+$/.test(host));
  return valid ? { host: ip ?? host, port } : undefined;
}

/** Words such as " from 1 to 10", to follow the name of a kind of value. Empty if there are no bounds. */
export function describeRange({ min = -Infinity, max = Infinity }: Range, format: (n: number) => string): string {
  if (min === -Infinity) return max === Infinity ? "" : ` of at most ${format(max)}`;
  return max === Infinity ? ` of at least ${format(min)}` : ` from ${format(min)} to ${format(max)}`;
}

export function inRange(value: number, { min = -Infinity, max = Infinity }: Range): boolean {
  return min <= value && value <= max;
}

/** Makes 1.1 × 1000 exactly 1100, and -0 plain 0. */
function withoutFloatNoise(value: number): number {
  return Number(value.toPrecision(15)) || 0;
}
