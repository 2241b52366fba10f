package meshpoll;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.grpc.ChannelCredentials;
import io.grpc.Grpc;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.Status;
import io.grpc.Status.Code;
import io.grpc.StatusRuntimeException;
import io.grpc.TlsChannelCredentials;
import io.grpc.stub.MetadataUtils;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.security.cert.CertificateException;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Stream;
import meshpoll.v1.OptimizerServiceGrpc;
import meshpoll.v1.OptimizerServiceGrpc.OptimizerServiceBlockingStub;

/** A gRPC channel that waits out a restart. Every call of the protocol is safe to send twice. */
final class Transport {
  static final Duration FOREVER = ChronoUnit.FOREVER.getDuration();

  private static final Duration CALL_TIMEOUT = Duration.ofSeconds(30); // on top of a long poll
  private static final long FIRST_BACKOFF_MILLIS = 100;
  private static final long LONGEST_BACKOFF_MILLIS = 1000;
  private static final int LONGEST_MESSAGE = 64 << 20;
  private static final System.Logger LOG = System.getLogger("meshpoll");

  interface Call<T> extends Function<OptimizerServiceBlockingStub, T> {}

  private final Address address;
  private final boolean tls;
  private final Duration patience;
  private final ManagedChannel channel;
  private final OptimizerServiceBlockingStub stub;

  Transport(
      Address address, ChannelCredentials security, Optional<String> token, Duration patience) {
    this.address = address;
    this.patience = patience;
    tls = security instanceof TlsChannelCredentials;
    var builder =
        Grpc.newChannelBuilder(address.toString(), security)
            .keepAliveTime(20, SECONDS)
            .maxInboundMessageSize(LONGEST_MESSAGE);
    if (address.isLocal()) {
      builder.proxyDetector(target -> null);
    }
    var headers = new Metadata();
    var authorization = Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER);
    token.ifPresent(secret -> headers.put(authorization, "Bearer " + secret));
    channel = builder.intercept(MetadataUtils.newAttachHeadersInterceptor(headers)).build();
    stub = OptimizerServiceGrpc.newBlockingStub(channel);
  }

  Duration patience() {
    return patience;
  }

  <T> T call(Call<T> call) throws InterruptedException {
    return call(call, Duration.ZERO, patience);
  }

  /** Repeats a call until patience runs out. The server may hold it for as long as wait. */
  <T> T call(Call<T> call, Duration wait, Duration patience) throws InterruptedException {
    long began = System.nanoTime();
    Long downSince = null;
    for (long pause = FIRST_BACKOFF_MILLIS; ; pause = Math.min(2 * pause, LONGEST_BACKOFF_MILLIS)) {
      try {
        T reply = once(call, wait.plus(CALL_TIMEOUT));
        if (downSince != null && patience.equals(FOREVER)) {
          LOG.log(Level.INFO, "The server is back.");
        }
        return reply;
      } catch (MeshpollException error) {
        if (Thread.interrupted()) {
          throw new InterruptedException();
        }
        if (error.code() != Code.UNAVAILABLE) {
          throw error;
        }
        if (downSince == null) {
          // The time that a frozen server took to miss the deadline counts as down.
          downSince = began + Math.min(System.nanoTime() - began, wait.toNanos());
          if (patience.equals(FOREVER)) {
            LOG.log(Level.WARNING, "Waiting for the server: " + error.getMessage());
          }
        }
        if (Duration.ofNanos(System.nanoTime() - downSince).compareTo(patience) >= 0) {
          throw error;
        }
      }
      // Left to itself, gRPC would wait up to two minutes between attempts to connect.
      channel.resetConnectBackoff();
      Thread.sleep(pause);
    }
  }

  <T> T once(Call<T> call, Duration timeout) {
    try {
      return call.apply(stub.withDeadlineAfter(timeout.toMillis(), MILLISECONDS));
    } catch (StatusRuntimeException error) {
      throw explained(error.getStatus());
    }
  }

  void close() {
    channel.shutdownNow();
  }

  private MeshpollException explained(Status status) {
    Code code = status.getCode();
    String message = Objects.requireNonNullElse(status.getDescription(), code.name());
    if (channel.isShutdown()) {
      code = Code.FAILED_PRECONDITION;
      message = "this client is closed. Call Client.connect again.";
    } else if (causedBy(status, CertificateException.class)) {
      code = Code.UNAUTHENTICATED;
      message =
          "the certificate of the server at "
              + address
              + " is not trusted, has expired, or is for another name. Give its issuer's with"
              + " caFile or MESHPOLL_CA_FILE, and use a name that it lists.";
    } else if (mayPass(status) && !message.startsWith("the store failed")) {
      code = Code.UNAVAILABLE;
      message =
          "no meshpoll server answers at "
              + address
              + ". Start one with `meshpoll serve`, or check the address. If the server has "
              + (tls ? "no TLS, start the address with http://." : "TLS, start it with https://.");
    } else if (code == Code.UNIMPLEMENTED) {
      message = "the server at " + address + " is not meshpoll, or is too old.";
    } else if (code == Code.RESOURCE_EXHAUSTED) {
      message = "the call is too large: " + message + ". Send less at a time.";
    }
    return new MeshpollException(code, message, status.getCause());
  }

  private static boolean mayPass(Status status) {
    return switch (status.getCode()) {
      case UNAVAILABLE, DEADLINE_EXCEEDED, CANCELLED -> true;
      // A connection that breaks during a write can surface under another code.
      default -> causedBy(status, IOException.class);
    };
  }

  private static boolean causedBy(Status status, Class<? extends Throwable> kind) {
    return Stream.iterate(status.getCause(), Objects::nonNull, Throwable::getCause)
        .anyMatch(kind::isInstance);
  }
}
