package meshpoll;

import io.grpc.Status;

/** A call that was refused or never answered. The message says what to do. */
public final class MeshpollException extends RuntimeException {
  private static final long serialVersionUID = 1;

  private final Status.Code code;

  MeshpollException(Status.Code code, String message, Throwable cause) {
    super(message, cause);
    this.code = code;
  }

  static MeshpollException badInput(String message) {
    return new MeshpollException(Status.Code.INVALID_ARGUMENT, message, null);
  }

  /** Such as NOT_FOUND for an unknown study. It is UNAVAILABLE only where waiting may help. */
  public Status.Code code() {
    return code;
  }
}
