// What a simulator may give for one replication, and how that is told.

import { inspect } from "node:util";
import { inputError } from "./errors.js";
import type { StudySpec } from "./generated/meshpoll/v1/spec_pb.js";
import type { Point } from "./records.js";

/** The only response, the responses by name, or why the replication failed. */
export type Outcome = number | Readonly<Record<string, number>> | Error;

/** Runs one replication. `signal` aborts when its result is no longer wanted. */
export type Simulate<P = Point> = (
  point: P,
  seed: number,
  signal: AbortSignal,
) => Outcome | Promise<Outcome>;

export type Report = { responses: Record<string, number> } | { failure: string };

export function responseNames({ objectives, outputs }: StudySpec): string[] {
  return [...new Set([...objectives.map(({ name, output }) => output || name), ...outputs])];
}

export function failure(reason: unknown): Report {
  const text = reason instanceof Error || typeof reason === "string" ? reason : inspect(reason);
  return { failure: String(text).slice(0, 2000) };
}

/** Throws where a response is missing or is not a number. */
export function report(outcome: Outcome, names: string[]): Report {
  if (outcome instanceof Error) return failure(outcome);
  const given = typeof outcome === "number" ? { [names[0]!]: outcome } : outcome;
  const responses: Record<string, number> = {};
  for (const name of names) {
    const value = given?.[name];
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
