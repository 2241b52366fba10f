// The loop that asks, simulates and tells.

import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { isUnavailable } from "./errors.js";
import type { StudySpec } from "./generated/meshpoll/v1/spec_pb.js";
import { Leases } from "./leases.js";
import { failure, report, type ListOutcome, type Report, type Simulate } from "./outcomes.js";
import { plain, type Task } from "./records.js";
import { declaredResponses, type Declared } from "./responses.js";
import type { Transport } from "./transport.js";

const BATCH_SECONDS = 0.25; // of simulating between two calls: a crash loses little
const OVERDUE_SECONDS = 1; // after which a batch that proves slow is cut short
const LARGEST_BATCH = 2000; // replications
const POLL_SECONDS = 1; // also the longest that an idle worker takes to stop

export function workerName(): string {
  return `${hostname().slice(0, 100)}:${process.pid}`;
}

export class WorkLoop<P> {
  readonly #responses: Declared;
  readonly #leases: Leases;
  #results: ({ task: string; seed: number } & Report)[] = [];
  #unfinished = new Set<string>();
  #batch = 1;

  constructor(
    private readonly transport: Transport,
    private readonly spec: StudySpec,
    private readonly simulate: Simulate<P, ListOutcome>,
    private readonly signal?: AbortSignal,
  ) {
    this.#responses = declaredResponses(spec);
    this.#leases = new Leases(transport.settings(), spec.name);
  }

  async run(): Promise<void> {
    const stop = () => this.#leases.dropAll();
    this.signal?.addEventListener("abort", stop);
    try {
      await this.#leases.ready();
      while (!this.signal?.aborted) {
        const { tasks, state } = await this.#exchange();
        if (tasks.length) await this.#simulateBatch(tasks);
        else if (state === "finished" || (state === "paused" && (await this.#inTrouble()))) break;
      }
    } catch (error) {
      if (!(this.signal?.aborted && isUnavailable(error))) throw error;
    } finally {
      this.signal?.removeEventListener("abort", stop);
      await this.#giveBack();
      await this.#leases.close();
    }
  }

  #untold() {
    return { study: this.spec.name, results: this.#results, release: [...this.#unfinished] };
  }

  /** Tells what there is to tell, and asks for more in the same call. */
  async #exchange(): Promise<{ tasks: Task<P>[]; state: string }> {
    // A long poll would hold back the acknowledgment, and the news of a pause.
    const wait = this.#results.length ? 0 : POLL_SECONDS;
    const ask = {
      worker: workerName(),
      requestId: randomUUID(),
      maxTasks: this.#batch,
      maxTotalReplications: this.#batch,
      waitSeconds: wait,
    };
    const options = { wait, patience: Infinity, signal: this.signal };
    const reply = await this.transport.call("tell", { ...this.#untold(), ask }, options);
    this.#results = [];
    this.#unfinished = new Set(reply.tasks.map(({ id }) => id));
    this.#leases.hold(reply.tasks);
    const variables = this.spec.variables.map(({ name }) => name);
    return plain<typeof reply, P>(reply, variables);
  }

  async #simulateBatch(tasks: Task<P>[]): Promise<void> {
    const began = performance.now();
    const seconds = () => (performance.now() - began) / 1000;
    for (const { id, point, seeds } of tasks) {
      for (const seed of seeds) {
        const unwanted = this.#leases.signal(id);
        const overdue = this.#results.length > 0 && seconds() > OVERDUE_SECONDS;
        if (overdue || unwanted.aborted || this.signal?.aborted) break;
        const outcome = await this.#attempt(point, seed, unwanted);
        if ("failure" in outcome && unwanted.aborted) break; // the abort may be why it failed
        this.#results.push({ task: id, seed, ...outcome });
        if (seed === seeds.at(-1)) this.#unfinished.delete(id);
      }
    }
    // Failing fast earns no larger batches.
    if (this.#results.some((result) => "responses" in result)) {
      const fitting = Math.floor((this.#results.length / seconds()) * BATCH_SECONDS);
      this.#batch = Math.max(1, Math.min(fitting, 4 * this.#batch, LARGEST_BATCH));
    }
  }

  async #attempt(point: P, seed: number, unwanted: AbortSignal): Promise<Report> {
    try {
      return report(await this.simulate(structuredClone(point), seed, unwanted), this.#responses);
    } catch (error) {
      return failure(error);
    }
  }

  /** Whether the study is paused for a reason that waiting will not mend. */
  async #inTrouble(): Promise<boolean> {
    const options = { patience: Infinity, signal: this.signal };
    const { result } = await this.transport.call("getStudy", { study: this.spec.name }, options);
    return result?.stopReason === "failures" || result?.stopReason === "error";
  }

  async #giveBack(): Promise<void> {
    if (!this.#results.length && !this.#unfinished.size) return;
    // If this fails, the leases expire instead.
    await this.transport.call("tell", this.#untold(), { patience: 0, timeout: 5 }).catch(() => {});
  }
}
