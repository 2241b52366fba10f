/** A call that failed, or input that cannot be used. */
export class MeshpollError extends Error {
  override name = "MeshpollError";

  /** @param code The name of a gRPC status, such as "NOT_FOUND" or "UNAVAILABLE". */
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export function inputError(message: string): MeshpollError {
  return new MeshpollError("INVALID_ARGUMENT", message);
}

export function isUnavailable(error: unknown): boolean {
  return error instanceof MeshpollError && error.code === "UNAVAILABLE";
}
