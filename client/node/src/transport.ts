// A gRPC channel that waits out a restart. Every call of the protocol is safe to send twice.

import { setTimeout as sleep } from "node:timers/promises";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import type { MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { Client, Metadata, credentials, status, type ServiceError } from "@grpc/grpc-js";
import { MeshpollError, isUnavailable } from "./errors.js";
import { OptimizerService } from "./generated/meshpoll/v1/optimizer_pb.js";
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

const LOOPBACK = /^(localhost|127\.[\d.]+|0\.0\.0\.0|\[::1?\]):/i;
const PASSING = [status.UNAVAILABLE, status.DEADLINE_EXCEEDED, status.CANCELLED];

export class Transport {
  readonly #settings: Settings;
  readonly #client: Client;
  #closed = false;

  constructor(settings: Settings) {
    this.#settings = settings;
    const { target, tls, authorities } = settings;
    const security = tls
      ? credentials.createSsl(authorities ? Buffer.from(authorities) : null)
      : credentials.createInsecure();
    this.#client = new Client(`dns:${target}`, security, {
      "grpc.enable_http_proxy": LOOPBACK.test(target) ? 0 : 1,
      "grpc.max_receive_message_length": -1,
      "grpc.initial_reconnect_backoff_ms": 100,
      "grpc.max_reconnect_backoff_ms": 1000,
      "grpc.service_config_disable_resolution": 1,
      "grpc.use_local_subchannel_pool": 1,
    });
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
        return fromBinary(output, await this.#send(name, body, wait + timeout)) as Reply<M>;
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
    this.#closed = true;
    this.#client.close();
  }

  #send(name: string, body: Buffer, seconds: number): Promise<Buffer> {
    if (this.#closed) {
      throw new MeshpollError("FAILED_PRECONDITION", "this client is closed. Connect again.");
    }
    const headers = new Metadata();
    if (this.#settings.token) headers.set("authorization", `Bearer ${this.#settings.token}`);
    const same = (bytes: Buffer) => bytes;
    const path = `/${OptimizerService.typeName}/${name}`;
    const options = { deadline: Date.now() + 1000 * seconds };
    return new Promise((resolve, reject) => {
      this.#client.makeUnaryRequest(path, same, same, body, headers, options, (error, reply) =>
        error ? reject(this.#explain(error)) : resolve(reply!),
      );
    });
  }

  #explain({ code, details }: ServiceError): MeshpollError {
    const { target, tls } = this.#settings;
    if (code === status.UNAVAILABLE && /certificate/i.test(details)) {
      return new MeshpollError(
        "FAILED_PRECONDITION",
        `the certificate of the server at ${target} is not trusted, has expired, or is for ` +
          "another name. Give its issuer's with caFile or MESHPOLL_CA_FILE, and use a name " +
          "that it lists.",
      );
    }
    // grpc-js reports a connection that breaks in mid-call as INTERNAL.
    const broken = code === status.INTERNAL && /RST_STREAM|^Write error/.test(details);
    if (broken || (PASSING.includes(code) && !details.startsWith("the store failed"))) {
      const scheme = tls ? "no TLS, start it with http://" : "TLS, start it with https://";
      return new MeshpollError(
        "UNAVAILABLE",
        `no meshpoll server answers at ${target}. Start one with \`meshpoll serve\`, or check ` +
          `the address. If the server has ${scheme}.`,
      );
    }
    if (code === status.UNIMPLEMENTED) {
      details = `the server at ${target} is not meshpoll, or is too old.`;
    }
    return new MeshpollError(status[code], details);
  }
}
