// Where to connect and with which credentials, from arguments, files or the environment.

import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { inputError } from "./errors.js";

export interface ConnectOptions {
  /** The server's token. Overrides MESHPOLL_TOKEN and MESHPOLL_TOKEN_FILE. */
  token?: string;
  /** A file that holds the token. Overrides the same variables. */
  tokenFile?: string;
  /** The certificates to trust, in PEM form. Overrides MESHPOLL_CA_FILE. */
  caFile?: string;
  /** For how many seconds a call tries again while the server is down. If unset, 30. */
  patience?: number;
}

export interface Endpoint {
  target: string;
  tls: boolean;
  authorities?: string;
}

/** Plain data, so that it can be handed to a thread. It holds the token: never show it. */
export interface Settings {
  endpoints: Endpoint[];
  token?: string;
  patience: number;
}

const ADDRESS = /^(?:(grpc|https?):\/\/)?(\[[^\]]+\]|[\w.-]+)(?::(\d+))?\/?$/;

export function settle(address: string | readonly string[], options: ConnectOptions): Settings {
  const addresses = typeof address === "string" ? address.split(",") : address;
  if (!addresses.length) throw inputError("no address is given. Give one like localhost:50051.");
  return {
    endpoints: addresses.map((one) => endpoint(one, options.caFile)),
    token: findToken(options),
    patience: options.patience ?? 30,
  };
}

function endpoint(address: string, caFile?: string): Endpoint {
  const [, scheme, host, port = "50051"] = ADDRESS.exec(address.trim()) ?? [];
  if (!host || /^\d+$/.test(host) || Number(port) < 1 || Number(port) > 65535) {
    throw inputError(`the server's address is "${address}". Write it like localhost:50051.`);
  }
  const authorities = !scheme || scheme === "https" ? findAuthorities(caFile) : undefined;
  return {
    target: `${host}:${port}`,
    tls: scheme === "https" || authorities !== undefined,
    authorities,
  };
}

function findToken({ token, tokenFile }: ConnectOptions): string | undefined {
  let source = "token";
  if (token === undefined && tokenFile === undefined) {
    source = "MESHPOLL_TOKEN";
    token = process.env.MESHPOLL_TOKEN || undefined;
    tokenFile = process.env.MESHPOLL_TOKEN_FILE || undefined;
  }
  if (token === undefined && tokenFile !== undefined) {
    source = `the token file ${tokenFile}`;
    token = content(tokenFile, "the token file");
  }
  token = token?.trim();
  if (token !== undefined && !/^[!-~]{1,4096}$/.test(token)) {
    throw inputError(`${source} must hold one word of 1 to 4,096 ASCII letters, digits and signs.`);
  }
  return token;
}

function findAuthorities(given?: string): string | undefined {
  const file = given || process.env.MESHPOLL_CA_FILE;
  if (!file) return undefined;
  const text = content(file, "the CA file");
  try {
    new X509Certificate(text);
  } catch {
    throw inputError(`the CA file ${file} holds no certificate. Give one in PEM form.`);
  }
  return text;
}

function content(file: string, role: string): string {
  try {
    return readFileSync(file, "utf8");
  } catch (error) {
    // The name is not shown, in case a token was given for it.
    const { code } = error as NodeJS.ErrnoException;
    throw inputError(`${role} cannot be read: ${code}. Correct its path.`);
  }
}
