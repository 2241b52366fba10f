// Keeps leases alive from a thread, which runs on while a simulation blocks the event loop.

import { once } from "node:events";
import { MessageChannel, Worker, receiveMessageOnPort } from "node:worker_threads";
import type { MessagePort } from "node:worker_threads";
import type { Settings } from "./settings.js";

export interface ThreadData {
  settings: Settings;
  study: string;
  /** Carries a Holding to the thread, and lists of unwanted tasks' ids back. */
  port: MessagePort;
}

export interface Holding {
  tasks: string[];
  leaseSeconds: number;
}

export class Leases {
  readonly #thread: Worker;
  readonly #port: MessagePort;
  #held = new Map<string, AbortController>();
  #fault?: unknown;

  constructor(settings: Settings, study: string) {
    const { port1, port2 } = new MessageChannel();
    this.#port = port1.on("message", (unwanted: string[]) => this.#drop(unwanted));
    this.#thread = new Worker(new URL("./renewer.js", import.meta.url), {
      workerData: { settings, study, port: port2 } satisfies ThreadData,
      transferList: [port2],
      execArgv: [], // the program's own flags, such as --input-type, may not suit the thread
    }).on("error", (error) => (this.#fault = error));
  }

  /** A short lease could run out while the thread is still loading. */
  async ready(): Promise<void> {
    await once(this.#thread, "message");
  }

  /** Renews these tasks from now on, in place of the last ones. */
  hold(tasks: { id: string; leaseSeconds: number }[]): void {
    if (this.#fault) throw this.#fault;
    this.#held = new Map(tasks.map(({ id }) => [id, new AbortController()]));
    const holding = { tasks: [...this.#held.keys()], leaseSeconds: tasks[0]?.leaseSeconds ?? 0 };
    this.#port.postMessage(holding satisfies Holding);
  }

  /** Aborts once the task is no longer wanted. Reads the thread's news without the event loop. */
  signal(task: string): AbortSignal {
    for (let news; (news = receiveMessageOnPort(this.#port));) this.#drop(news.message);
    return this.#held.get(task)!.signal;
  }

  dropAll(): void {
    this.#drop([...this.#held.keys()]);
  }

  async close(): Promise<void> {
    this.#port.close();
    await this.#thread.terminate();
  }

  #drop(tasks: string[]): void {
    for (const id of tasks) this.#held.get(id)?.abort();
  }
}
