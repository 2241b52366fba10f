// The protocol's messages as plain objects.

import { isMessage } from "@bufbuild/protobuf";
import { ValueSchema, type Value as ValueMessage } from "@bufbuild/protobuf/wkt";
import type * as calls from "./generated/meshpoll/v1/optimizer_pb.js";
import type * as answers from "./generated/meshpoll/v1/study_pb.js";

export type Value = number | string | boolean;

/** Each active variable's value, in the spec's order. */
export type Point = Record<string, Value>;

/** A point of a study with lists: variables with a size, permutations or subsets. */
export type ListPoint = Record<string, Value | Value[]>;

/** A message without protobuf's own keys, and with its points as values of the type P. */
type Plain<T, P> = T extends (infer Item)[]
  ? Plain<Item, P>[]
  : T extends object
    ? {
        [K in keyof T as Exclude<K, `$${string}`>]: K extends "point" | "start" | "baseline"
          ? P
          : Plain<T[K], P>;
      }
    : T;

export type Task<P = Point> = Plain<calls.Task, P>;
export type Told = Omit<Plain<calls.TellResponse, Point>, "tasks">;
export type Result<P = Point> = Plain<answers.Result, P>;
export type Recommendation<P = Point> = Plain<answers.Recommendation, P>;
export type Estimate = Plain<answers.Estimate, Point>;

/** @param variables The study's variables, whose order a map on the wire does not keep. */
export function plain<T, P>(message: T, variables: string[]): Plain<T, P> {
  const convert = (content: unknown): unknown => {
    if (typeof content !== "object" || content === null) return content;
    if (Array.isArray(content)) return content.map(convert);
    let entries = Object.entries(content);
    if (isMessage(content)) {
      entries = entries.filter(([key]) => !key.startsWith("$"));
    } else if (isMessage(entries[0]?.[1], ValueSchema)) {
      const values = new Map<string, ValueMessage>(entries);
      const active = variables.filter((name) => values.has(name));
      return Object.fromEntries(active.map((name) => [name, plainValue(values.get(name)!)]));
    }
    return Object.fromEntries(entries.map(([key, item]) => [key, convert(item)]));
  };
  return convert(message) as Plain<T, P>;
}

function plainValue({ kind }: ValueMessage): unknown {
  return kind.case === "listValue" ? kind.value.values.map(plainValue) : kind.value;
}
