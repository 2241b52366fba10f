import type { Point } from "./records.js";
import { settle, type ConnectOptions } from "./settings.js";
import { readSpec, type Spec } from "./spec.js";
import { Study } from "./study.js";
import { Transport } from "./transport.js";

/**
 * A client of the server at `address`, which is first reached by the first call.
 *
 * For a server with standbys, give all their addresses, in an array or separated by commas.
 * An address that starts with https:// uses TLS. So does one without a scheme, if there is a CA file.
 */
export function connect(
  address: string | readonly string[] = "localhost:50051",
  options: ConnectOptions = {},
): Client {
  return new Client(new Transport(settle(address, options)));
}

export class Client {
  readonly #transport: Transport;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  /** Creates a study from an object or JSON text. The same spec again gives the existing one. */
  async createStudy<P = Point>(spec: Spec | string): Promise<Study<P>> {
    const study = await this.#transport.call("createStudy", { spec: readSpec(spec) });
    return new Study(this.#transport, study.spec!);
  }

  /** An existing study. */
  async study<P = Point>(name: string): Promise<Study<P>> {
    const study = await this.#transport.call("getStudy", { study: name });
    return new Study(this.#transport, study.spec!);
  }

  close(): void {
    this.#transport.close();
  }
}
