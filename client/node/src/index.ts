export { connect, type Client } from "./client.js";
export { MeshpollError } from "./errors.js";
export type { ListOutcome, Outcome, Simulate } from "./outcomes.js";
export type {
  Estimate,
  ListPoint,
  Point,
  Recommendation,
  Result,
  Task,
  Told,
  Value,
} from "./records.js";
export type { ConnectOptions } from "./settings.js";
export type { Spec } from "./spec.js";
export type { AskOptions, Study } from "./study.js";
