// The gRPC channel to one address.

import { Client, Metadata, credentials, status, type ServiceError } from "@grpc/grpc-js";
import { MeshpollError } from "./errors.js";
import { OptimizerService } from "./generated/meshpoll/v1/optimizer_pb.js";
import type { Endpoint } from "./settings.js";

const LOOPBACK = /^(localhost|127\.[\d.]+|0\.0\.0\.0|\[::1?\]):/i;
const PASSING = [status.UNAVAILABLE, status.DEADLINE_EXCEEDED, status.CANCELLED];
const OWN_ERROR = "meshpoll-error"; // a trailer that tells the server's errors from gRPC's own

export class Server {
  readonly #endpoint: Endpoint;
  readonly #token?: string;
  readonly #client: Client;
  #closed = false;

  constructor(endpoint: Endpoint, token?: string) {
    this.#endpoint = endpoint;
    this.#token = token;
    const { target, tls, authorities } = endpoint;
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

  close(): void {
    this.#closed = true;
    this.#client.close();
  }

  send(name: string, body: Buffer, seconds: number): Promise<Buffer> {
    if (this.#closed) {
      throw new MeshpollError("FAILED_PRECONDITION", "this client is closed. Connect again.");
    }
    const headers = new Metadata();
    if (this.#token) headers.set("authorization", `Bearer ${this.#token}`);
    const same = (bytes: Buffer) => bytes;
    const path = `/${OptimizerService.typeName}/${name}`;
    const options = { deadline: Date.now() + 1000 * seconds };
    return new Promise((resolve, reject) => {
      this.#client.makeUnaryRequest(path, same, same, body, headers, options, (error, reply) =>
        error ? reject(this.#explain(error)) : resolve(reply!),
      );
    });
  }

  #explain({ code, details, metadata }: ServiceError): MeshpollError {
    if (metadata.get(OWN_ERROR).length) return new MeshpollError(status[code], details);
    const { target, tls } = this.#endpoint;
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
    if (broken || PASSING.includes(code)) {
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
