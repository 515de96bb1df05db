// WebAssembly would turn any wrong argument into some number, so arguments are checked first.

import type { Values } from "./types.js";

export function wrong(name: string, value: unknown, expected: string): TypeError {
  return new TypeError(`${name} is ${describe(value)}. Pass ${expected}`);
}

function describe(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" || value === null) return String(value);
  return `of type ${Object.prototype.toString.call(value).slice("[object ".length, -1)}`;
}

export function number(name: string, value: unknown): number {
  if (typeof value !== "number") throw wrong(name, value, "a number");
  return value;
}

export function floats(name: string, value: Values): Float32Array {
  if (value instanceof Float32Array) return value;
  const isList = Array.isArray(value) && value.every((item) => typeof item === "number");
  if (isList || value instanceof Float64Array) return Float32Array.from(value);
  throw wrong(name, value, "a Float32Array or a flat array of numbers");
}

export function names(name: string, value: readonly string[]): readonly string[] {
  const isList = Array.isArray(value) && value.every((item) => typeof item === "string");
  if (!isList) throw wrong(name, value, 'an array of names, such as ["TP9", "AF7"]');
  return value;
}
