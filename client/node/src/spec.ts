// Reads a spec, and refuses whatever would be lost on the way to the server.

import { fromJson } from "@bufbuild/protobuf";
import { inputError } from "./errors.js";
import { StudySpecSchema } from "./generated/meshpoll/v1/spec_pb.js";
import type { StudySpec, StudySpecJson, VariableJson } from "./generated/meshpoll/v1/spec_pb.js";

const BOUNDS = ["low", "high"] as const;

type Bound = (typeof BOUNDS)[number];
type Variable = Omit<VariableJson, Bound> & { [K in Bound]?: VariableJson[K] | number[] };

/** What to optimize: the fields of spec.proto, in camelCase. `low` and `high` may be lists. */
export type Spec = Omit<StudySpecJson, "seed" | "variables"> & {
  seed?: number | bigint | string;
  variables?: Variable[];
};

export function readSpec(spec: Spec | string): StudySpec {
  try {
    const data = typeof spec === "string" ? JSON.parse(spec) : spec;
    if (typeof data?.seed === "number" && data.seed > Number.MAX_SAFE_INTEGER) {
      throw new Error("seed is above 2^53, where numbers lose digits. Write it in quotes");
    }
    const copy = JSON.parse(JSON.stringify(data, faithfully));
    if (Array.isArray(copy?.variables)) copy.variables.forEach(renameListBounds);
    return fromJson(StudySpecSchema, copy);
  } catch (error) {
    throw inputError(`the spec cannot be read: ${(error as Error).message}.`);
  }
}

/** The message has a list under low or high as lows or highs. */
function renameListBounds(variable: Record<string, unknown> | null): void {
  for (const key of BOUNDS) {
    if (!Array.isArray(variable?.[key])) continue;
    // The message could not tell an empty list from no bound.
    if (!variable[key].length)
      throw new Error(`a variable's ${key} is empty. Give it values, or remove it`);
    if (`${key}s` in variable)
      throw new Error(`a variable has both ${key} and ${key}s. Keep ${key}`);
    variable[`${key}s`] = variable[key];
    delete variable[key];
  }
}

/** JSON.stringify would turn NaN and infinity into null, which means unset. */
export function faithfully(this: unknown, key: string, value: unknown): unknown {
  if (typeof value === "number" && !Number.isFinite(value)) {
    const name = Array.isArray(this) ? `entry ${key} of a list` : key;
    throw new Error(`${name} is ${value}. Give a finite number, or leave it out`);
  }
  return typeof value === "bigint" ? String(value) : value;
}
