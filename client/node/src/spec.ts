// Reads a spec, and refuses whatever would be lost on the way to the server.

import { fromJsonString } from "@bufbuild/protobuf";
import { inputError } from "./errors.js";
import { StudySpecSchema } from "./generated/meshpoll/v1/spec_pb.js";
import type { StudySpec, StudySpecJson } from "./generated/meshpoll/v1/spec_pb.js";

/** What to optimize: the fields of spec.proto, in camelCase. */
export type Spec = Omit<StudySpecJson, "seed"> & { seed?: number | bigint | string };

export function readSpec(spec: Spec | string): StudySpec {
  try {
    const data = typeof spec === "string" ? JSON.parse(spec) : spec;
    if (typeof data?.seed === "number" && data.seed > Number.MAX_SAFE_INTEGER) {
      throw new Error("seed is above 2^53, where numbers lose digits. Write it in quotes");
    }
    return fromJsonString(StudySpecSchema, JSON.stringify(data, faithfully));
  } catch (error) {
    throw inputError(`the spec cannot be read: ${(error as Error).message}.`);
  }
}

/** JSON.stringify would turn NaN and infinity into null, which means unset. */
function faithfully(key: string, value: unknown): unknown {
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new Error(`${key} is ${value}. Give a finite number, or leave it out`);
  }
  return typeof value === "bigint" ? String(value) : value;
}
