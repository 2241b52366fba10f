// Waits out a restart, since every call of the protocol is safe to send twice. With several
// servers, it stays with one until that is unavailable.

import { setTimeout as sleep } from "node:timers/promises";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import type { MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { MeshpollError, isUnavailable } from "./errors.js";
import { OptimizerService } from "./generated/meshpoll/v1/optimizer_pb.js";
import { Server } from "./server.js";
import type { Settings } from "./settings.js";

type Methods = typeof OptimizerService.method;
type Request<M extends keyof Methods> = MessageInitShape<Methods[M]["input"]>;
type Reply<M extends keyof Methods> = MessageShape<Methods[M]["output"]>;

interface CallOptions {
  /** How many seconds the server may hold the call on purpose. */
  wait?: number;
  /** For how many seconds to try again. If unset, as the connection says. */
  patience?: number;
  /** How many seconds one try may take, besides the wait. */
  timeout?: number;
  /** Ends the retries. A try under way is finished, since its reply may hold leases. */
  signal?: AbortSignal;
}

export class Transport {
  readonly #settings: Settings;
  readonly #servers: Server[];
  #current = 0; // the place of the server that last answered

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#servers = settings.endpoints.map((endpoint) => new Server(endpoint, settings.token));
  }

  /** A method and not a getter, so that no way of inspecting an object shows the token. */
  settings(): Settings {
    return this.#settings;
  }

  async call<M extends keyof Methods>(
    method: M,
    request: Request<M>,
    { wait = 0, patience = this.#settings.patience, timeout = 30, signal }: CallOptions = {},
  ): Promise<Reply<M>> {
    const { name, input, output } = OptimizerService.method[method];
    const body = Buffer.from(toBinary(input, create(input, request as never)));
    let giveUp: number | undefined;
    for (let pause = 50; ; pause = Math.min(2 * pause, 1000)) {
      try {
        return fromBinary(output, await this.#tryEach(name, body, wait + timeout)) as Reply<M>;
      } catch (error) {
        if (giveUp === undefined && patience === Infinity && isUnavailable(error)) {
          console.warn(`Waiting for the server: ${(error as Error).message}`);
        }
        giveUp ??= performance.now() + 1000 * patience;
        if (!isUnavailable(error) || performance.now() >= giveUp) throw error;
        await sleep(pause, undefined, { signal }).catch(() => Promise.reject(error));
      }
    }
  }

  close(): void {
    for (const server of this.#servers) server.close();
  }

  /** Tries each server in turn, as far as the first that is available. */
  async #tryEach(name: string, body: Buffer, seconds: number): Promise<Buffer> {
    const first = this.#current;
    const reasons: string[] = [];
    for (const offset of this.#servers.keys()) {
      const place = (first + offset) % this.#servers.length;
      try {
        const reply = await this.#servers[place]!.send(name, body, seconds);
        this.#current = place;
        return reply;
      } catch (error) {
        if (!isUnavailable(error)) throw error;
        reasons.push((error as Error).message);
      }
    }
    throw new MeshpollError("UNAVAILABLE", reasons.join(" Also, "));
  }
}
