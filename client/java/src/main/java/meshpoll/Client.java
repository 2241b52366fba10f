package meshpoll;

import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.stream.IntStream;
import meshpoll.v1.CreateStudyRequest;
import meshpoll.v1.GetStudyRequest;
import meshpoll.v1.StudySpec;

/**
 * A connection to a meshpoll server, and to its standbys. A client and its studies may be shared by
 * threads. Their calls throw {@link MeshpollException} if they are refused, or if the server stays
 * away.
 */
public final class Client implements AutoCloseable {
  private final Transport transport;

  private Client(Transport transport) {
    this.transport = transport;
  }

  /**
   * Makes a client, whose first call reaches the server.
   *
   * @param address {@code https://HOST:PORT} for TLS, {@code http://HOST:PORT} for none, or {@code
   *     HOST:PORT} for TLS only if a CA file is given. For a server with standbys, give all their
   *     addresses, separated by commas.
   */
  public static Client connect(String address) {
    return builder(address).connect();
  }

  /** Like {@link #connect}, with settings that override the environment's. */
  public static Builder builder(String address) {
    return new Builder(Address.parseAll(address));
  }

  /** Creates a study, or returns the one that has the same spec. */
  public Study createStudy(StudySpec spec) throws InterruptedException {
    var request = CreateStudyRequest.newBuilder().setSpec(spec).build();
    return new Study(transport, transport.call(stub -> stub.createStudy(request)).getSpec());
  }

  /** Creates a study from a spec in JSON. An unknown key is an error. */
  public Study createStudy(String json) throws InterruptedException {
    return createStudy(SpecJson.read(json));
  }

  /** Returns a study that the server already has. */
  public Study openStudy(String name) throws InterruptedException {
    var request = GetStudyRequest.newBuilder().setStudy(name).build();
    return new Study(transport, transport.call(stub -> stub.getStudy(request)).getSpec());
  }

  /** Ends the connection, and the calls that are using it. */
  @Override
  public void close() {
    transport.close();
  }

  /** The settings of a connection. A null token or file counts as unset. */
  public static final class Builder {
    private final List<Address> addresses;
    private String token;
    private Path tokenFile;
    private Path caFile;
    private Duration patience = Duration.ofSeconds(30);

    private Builder(List<Address> addresses) {
      this.addresses = addresses;
    }

    /** The token, in place of MESHPOLL_TOKEN and MESHPOLL_TOKEN_FILE. */
    public Builder token(String token) {
      this.token = token;
      return this;
    }

    /** A file that holds the token, in place of MESHPOLL_TOKEN and MESHPOLL_TOKEN_FILE. */
    public Builder tokenFile(Path tokenFile) {
      this.tokenFile = tokenFile;
      return this;
    }

    /** The certificates to trust, in PEM form, in place of MESHPOLL_CA_FILE. */
    public Builder caFile(Path caFile) {
      this.caFile = caFile;
      return this;
    }

    /**
     * How long a call retries a server that does not answer; 30 s by default. {@link Study#work}
     * waits without limit.
     */
    public Builder patience(Duration patience) {
      this.patience = Objects.requireNonNull(patience);
      return this;
    }

    /** Makes the client. */
    public Client connect() {
      // Whatever can be refused comes first, so that no channel is left open.
      var security =
          addresses.stream().map(address -> Credentials.security(address, caFile)).toList();
      var bearer = Credentials.token(token, tokenFile);
      var servers =
          IntStream.range(0, addresses.size())
              .mapToObj(i -> new Server(addresses.get(i), security.get(i), bearer));
      return new Client(new Transport(servers.toList(), patience));
    }
  }
}
