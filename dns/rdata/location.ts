// The LOC record (RFC 1876).
import { ParseError, placed, WireError } from "../errors.ts";
import type { Tokens } from "../zonefile/tokens.ts";
import { badValue, checkKeys, type Field } from "./field.ts";
import type { RdataReader, RdataWriter } from "./io.ts";

/** Angles are in degrees, north and east positive. All else is in metres. */
export interface Location {
  latitude: number;
  longitude: number;
  altitude: number;
  size: number;
  horizontalPrecision: number;
  verticalPrecision: number;
}

type LocationInput = Pick<Location, "latitude" | "longitude" | "altitude"> & Partial<Location>;

const EQUATOR = 2 ** 31;
const PER_DEGREE = 3_600_000;
const SEA_LEVEL_CM = 10_000_000;
const EXTENTS = ["size", "horizontalPrecision", "verticalPrecision"] as const;
const DEFAULT_EXTENTS = { size: 1, horizontalPrecision: 10_000, verticalPrecision: 10 };

function scaled(field: string, value: unknown, min: number, max: number, scale: number): number {
  if (typeof value === "number" && value >= min && value <= max) return Math.round(value * scale);
  throw placed(badValue(value, `a number from ${min} to ${max}`), `${field}: `);
}

function write(value: LocationInput, out: RdataWriter): void {
  checkKeys(value, ["latitude", "longitude", "altitude", ...EXTENTS]);
  out.u8(0);
  for (const field of EXTENTS) {
    // One digit and a power of ten. The other digits are dropped, as in the RFC's appendix.
    const digits = String(scaled(field, value[field] ?? DEFAULT_EXTENTS[field], 0, 90_000_000, 100));
    out.u8((Number(digits[0]) << 4) | (digits.length - 1));
  }
  out.u32(EQUATOR + scaled("latitude", value.latitude, -90, 90, PER_DEGREE));
  out.u32(EQUATOR + scaled("longitude", value.longitude, -180, 180, PER_DEGREE));
  out.u32(SEA_LEVEL_CM + scaled("altitude", value.altitude, -100_000, 42_849_672.95, 100));
}

function read(from: RdataReader): Location {
  const version = from.u8();
  const [size, horizontalPrecision, verticalPrecision] = EXTENTS.map(() => readExtent(from.u8()));
  const latitude = (from.u32() - EQUATOR) / PER_DEGREE;
  const longitude = (from.u32() - EQUATOR) / PER_DEGREE;
  if (version !== 0 || Math.abs(latitude) > 90 || Math.abs(longitude) > 180) throw new WireError("it is no location");
  const altitude = (from.u32() - SEA_LEVEL_CM) / 100;
  return { latitude, longitude, altitude, size, horizontalPrecision, verticalPrecision };
}

function readExtent(byte: number): number {
  const [digit, power] = [byte >> 4, byte & 0xf];
  if (digit > 9 || power > 9 || (digit === 0 && power > 0)) throw new WireError("it has a malformed size");
  return (digit * 10 ** power) / 100;
}

function scanAngle(words: Tokens, field: string, [positive, negative]: string): number {
  let degrees = 0;
  for (let unit = 1; words.hasMore; unit *= 60) {
    const text = words.next().text().toUpperCase();
    if (unit > 1 && (text === positive || text === negative)) return text === positive ? degrees : -degrees;
    const pattern = unit === 3600 ? /^\d+(\.\d{1,3})?$/ : /^\d+$/;
    if (unit > 3600 || !pattern.test(text) || (unit > 1 && Number(text) >= 60)) break;
    degrees += Number(text) / unit;
  }
  throw new ParseError(`${field}: write it as DEGREES [MINUTES [SECONDS]] and then ${positive} or ${negative}`);
}

function scanMetres(words: Tokens, field: string): number | undefined {
  if (!words.hasMore) return undefined;
  const text = words.next().text();
  if (/^-?(\d+(\.\d{0,2})?|\.\d{1,2})m?$/i.test(text)) return Number.parseFloat(text);
  throw placed(words.fault("is not a length such as 12.5m"), `${field}: `);
}

function formatAngle(degrees: number, [positive, negative]: string): string {
  const total = Math.round(Math.abs(degrees) * PER_DEGREE);
  const seconds = ((total % 60_000) / 1000).toFixed(3);
  const side = degrees < 0 ? negative : positive;
  return `${Math.floor(total / PER_DEGREE)} ${Math.floor(total / 60_000) % 60} ${seconds} ${side}`;
}

export const location: Field<Location, LocationInput> = {
  scan(words, out): void {
    const value: Partial<Location> = {
      latitude: scanAngle(words, "latitude", "NS"),
      longitude: scanAngle(words, "longitude", "EW"),
    };
    for (const field of ["altitude", ...EXTENTS] as const) value[field] = scanMetres(words, field);
    write(value as LocationInput, out);
  },
  print(from): string {
    const value = read(from);
    const extents = EXTENTS.map((field) => `${value[field].toFixed(value[field] < 1 ? 2 : 0)}m`);
    const place = `${formatAngle(value.latitude, "NS")} ${formatAngle(value.longitude, "EW")}`;
    return `${place} ${value.altitude.toFixed(2)}m ${extents.join(" ")}`;
  },
  read,
  write,
};
