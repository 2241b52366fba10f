// What a simulator may give for one replication, and how that is told.

import { inspect } from "node:util";
import { inputError } from "./errors.js";
import type { Point } from "./records.js";
import { entryName, splitName, type Declared } from "./responses.js";

/** The only response, the responses by name, or why the replication failed. */
export type Outcome = number | Readonly<Record<string, number>> | Error;

/** An outcome in which a response may be a list: an array or a typed array. */
export type ListOutcome = Response | Readonly<Record<string, Response>> | Error;

type Response = number | ArrayLike<number>;

/** Runs one replication. `signal` aborts when its result is no longer wanted. */
export type Simulate<P = Point, O extends ListOutcome = Outcome> = (
  point: P,
  seed: number,
  signal: AbortSignal,
) => O | Promise<O>;

export type Report = { responses: Record<string, number> } | { failure: string };

export function failure(reason: unknown): Report {
  const text = reason instanceof Error || typeof reason === "string" ? reason : inspect(reason);
  return { failure: String(text).slice(0, 2000) };
}

/** Throws where a response is missing or is not a number. A list of the wrong length fails. */
export function report(outcome: ListOutcome, declared: Declared): Report {
  if (outcome instanceof Error) return failure(outcome);
  const given = byName(outcome, declared);
  for (const [name, wanted] of declared.lengths) {
    const length = lengthOf(given, name);
    if (length !== wanted) {
      return failure(
        `the simulator gave a list of ${length} for "${name}", but its targets are a list of ` +
          `${wanted}. Give an array with one number for each target.`,
      );
    }
  }
  const responses: Record<string, number> = {};
  for (const name of declared.names) {
    const value = valueOf(given, name);
    if (typeof value !== "number") {
      throw inputError(
        `the simulator gave ${inspect(outcome).slice(0, 200)}, without a number for "${name}". ` +
          "Give every response, under its name in the spec.",
      );
    }
    if (!Number.isFinite(value)) return failure(`the simulator gave ${value} for "${name}"`);
    responses[name] = value;
  }
  return { responses };
}

/** A bare number or list is the study's only response. */
function byName(outcome: unknown, { names }: Declared): Record<string, unknown> {
  if (typeof outcome !== "number" && !isList(outcome)) return Object(outcome);
  const keys = isList(outcome) ? [...new Set(names.map((name) => splitName(name).list))] : names;
  if (keys.length > 1) {
    throw inputError(
      `the simulator gave ${inspect(outcome).slice(0, 200)}, but the study has the responses ` +
        `${keys.slice(0, 20).join(", ")}. Give an object with each under its name.`,
    );
  }
  return Object.fromEntries(keys.map((key) => [key, outcome]));
}

/** A list may also be given entry by entry, as flow[0], flow[1] and so on. */
function lengthOf(given: Record<string, unknown>, name: string): number {
  const list = given[name];
  if (isList(list)) return list.length;
  let length = 0;
  while (entryName(name, length) in given) length++;
  return length;
}

function valueOf(given: Record<string, unknown>, name: string): unknown {
  const { list, index } = splitName(name);
  const entries = given[list];
  return index !== undefined && isList(entries) ? entries[index] : given[name];
}

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || ArrayBuffer.isView(value);
}
