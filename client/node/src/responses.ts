// What a spec wants of each replication.

import type { StudySpec } from "./generated/meshpoll/v1/spec_pb.js";

export interface Declared {
  /** With each entry of a list. */
  names: string[];
  /** Of the lists among the targets. */
  lengths: Map<string, number>;
}

export function entryName(list: string, index: number): string {
  return `${list}[${index}]`;
}

/** Undoes entryName. Any other name has no index. */
export function splitName(name: string): { list: string; index?: number } {
  const match = /^(.+)\[(\d+)\]$/s.exec(name);
  return match ? { list: match[1]!, index: Number(match[2]) } : { list: name };
}

export function declaredResponses({ objectives, outputs }: StudySpec): Declared {
  const names: string[] = [];
  const lengths = new Map<string, number>();
  for (const { name, output, formula, targets } of objectives) {
    const keys = Object.keys(targets).sort();
    if (!formula && !keys.length) names.push(output || name);
    for (const key of keys) {
      const { kind } = targets[key]!;
      if (kind.case === "listValue") {
        kind.value.values.forEach((_, index) => names.push(entryName(key, index)));
        lengths.set(key, kind.value.values.length);
      } else {
        names.push(key);
      }
    }
  }
  const all = new Set([...names, ...outputs]);
  for (let [list, length] of lengths) {
    // Outputs, or another fit, may name further entries.
    while (all.has(entryName(list, length))) lengths.set(list, ++length);
  }
  return { names: [...all], lengths };
}
