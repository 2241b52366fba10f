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
import java.security.cert.CertificateException;
import java.time.Duration;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Stream;
import meshpoll.v1.OptimizerServiceGrpc;
import meshpoll.v1.OptimizerServiceGrpc.OptimizerServiceBlockingStub;

/** The gRPC channel to one address. */
final class Server {
  private static final int LONGEST_MESSAGE = 64 << 20;
  // A trailer that tells the server's errors from gRPC's own.
  private static final Metadata.Key<String> OWN_ERROR =
      Metadata.Key.of("meshpoll-error", Metadata.ASCII_STRING_MARSHALLER);

  interface Call<T> extends Function<OptimizerServiceBlockingStub, T> {}

  private final Address address;
  private final boolean tls;
  private final ManagedChannel channel;
  private final OptimizerServiceBlockingStub stub;

  Server(Address address, ChannelCredentials security, Optional<String> token) {
    this.address = address;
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

  <T> T call(Call<T> call, Duration timeout) {
    try {
      return call.apply(stub.withDeadlineAfter(timeout.toMillis(), MILLISECONDS));
    } catch (StatusRuntimeException error) {
      throw explained(error.getStatus(), error.getTrailers());
    }
  }

  /** Left to itself, gRPC would wait up to two minutes between attempts to connect. */
  void reconnectSoon() {
    channel.resetConnectBackoff();
  }

  void close() {
    channel.shutdownNow();
  }

  private MeshpollException explained(Status status, Metadata trailers) {
    Code code = status.getCode();
    String message = Objects.requireNonNullElse(status.getDescription(), code.name());
    if (channel.isShutdown()) {
      code = Code.FAILED_PRECONDITION;
      message = "this client is closed. Call Client.connect again.";
    } else if (trailers != null && trailers.containsKey(OWN_ERROR)) {
      return new MeshpollException(code, message, null);
    } else if (causedBy(status, CertificateException.class)) {
      code = Code.UNAUTHENTICATED;
      message =
          "the certificate of the server at "
              + address
              + " is not trusted, has expired, or is for another name. Give its issuer's with"
              + " caFile or MESHPOLL_CA_FILE, and use a name that it lists.";
    } else if (mayPass(status)) {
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
