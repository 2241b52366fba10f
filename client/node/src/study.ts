import { randomUUID } from "node:crypto";
import { fromJsonString } from "@bufbuild/protobuf";
import { inputError } from "./errors.js";
import { EvaluatePointsRequestSchema } from "./generated/meshpoll/v1/optimizer_pb.js";
import type { StudySpec } from "./generated/meshpoll/v1/spec_pb.js";
import { report, type ListOutcome, type Simulate } from "./outcomes.js";
import { plain, type Point, type Result, type Task, type Told } from "./records.js";
import { declaredResponses } from "./responses.js";
import { faithfully } from "./spec.js";
import type { Transport } from "./transport.js";
import { WorkLoop, workerName } from "./worker.js";

/** The fields of AskRequest in optimizer.proto. */
export interface AskOptions {
  worker?: string;
  maxTasks?: number;
  maxReplications?: number;
  maxTotalReplications?: number;
  waitSeconds?: number;
  onlyEvaluations?: boolean;
  byHand?: boolean;
}

/** A handle on one study, whose points have the type P. */
export class Study<P = Point> {
  readonly name: string;
  readonly #transport: Transport;
  readonly #spec: StudySpec;

  constructor(transport: Transport, spec: StudySpec) {
    this.name = spec.name;
    this.#transport = transport;
    this.#spec = spec;
  }

  /** Leases up to `maxTasks` tasks, or one. No task in a running study means ask again. */
  async ask(options: AskOptions = {}): Promise<Task<P>[]> {
    const request = { worker: workerName(), ...options, study: this.name, requestId: randomUUID() };
    const wait = Math.min(Math.max(options.waitSeconds || 0, 0), 300);
    return this.#plain(await this.#transport.call("ask", request, { wait })).tasks;
  }

  /** Tells one outcome for each of the task's seeds, or for those in `seeds`. */
  async tell(task: Task<P>, outcomes: ListOutcome[], seeds: number[] = task.seeds): Promise<Told> {
    if (outcomes.length !== seeds.length) {
      throw inputError(
        `task ${task.id} got ${outcomes.length} outcomes for ${seeds.length} seeds. Give one ` +
          "for each seed, or say in a third argument which seeds these are.",
      );
    }
    const declared = declaredResponses(this.#spec);
    const results = seeds.map((seed, i) => ({
      task: task.id,
      seed,
      ...report(outcomes[i]!, declared),
    }));
    const reply = await this.#transport.call("tell", { study: this.name, results });
    const { accepted, duplicates, conflicts, state } = reply;
    return { accepted, duplicates, conflicts, state };
  }

  /** Extends the tasks' leases. Gives the ids of those that are no longer wanted. */
  async renew(tasks: Task<P>[]): Promise<string[]> {
    const request = { study: this.name, tasks: tasks.map(({ id }) => id) };
    return (await this.#transport.call("renew", request)).tasks;
  }

  /**
   * Asks what some points would give, and resolves at once. The study's workers run them, even after
   * it has finished, and the result's `evaluations` shows them. A variable that a point leaves out
   * has the answer's value.
   */
  async evaluate(points: (Partial<P> & { name?: string })[], replications: number): Promise<void> {
    let request;
    try {
      const given = { study: this.name, points, replications, requestId: randomUUID() };
      request = fromJsonString(EvaluatePointsRequestSchema, JSON.stringify(given, faithfully));
    } catch (error) {
      throw inputError(`the points cannot be sent: ${(error as Error).message}.`);
    }
    await this.#transport.call("evaluatePoints", request);
  }

  /** The answer so far. */
  result(): Promise<Result<P>> {
    return this.#result({});
  }

  /**
   * Asks, simulates and tells until the study finishes, or is paused by failures or an error.
   *
   * It renews leases, and waits through a pause by hand and through a restart of the server. When
   * `signal` aborts, it tells what it has, gives back the rest, and gives the answer so far.
   */
  async work(
    simulate: Simulate<P, ListOutcome>,
    { signal }: { signal?: AbortSignal } = {},
  ): Promise<Result<P>> {
    if (typeof simulate !== "function") {
      throw inputError("simulate is not a function. Give a function of (point, seed).");
    }
    await new WorkLoop(this.#transport, this.#spec, simulate, signal).run();
    return this.#result({ patience: Infinity, signal });
  }

  async #result(options: { patience?: number; signal?: AbortSignal }): Promise<Result<P>> {
    const study = await this.#transport.call("getStudy", { study: this.name }, options);
    return this.#plain(study.result!);
  }

  #plain<T>(message: T) {
    const variables = this.#spec.variables.map(({ name }) => name);
    return plain<T, P>(message, variables);
  }
}
