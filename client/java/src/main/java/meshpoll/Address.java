package meshpoll;

import java.util.List;
import java.util.Objects;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Where a server is. The scheme may be empty, and an IPv6 host keeps its brackets. */
record Address(String scheme, String host, int port) {
  private static final int DEFAULT_PORT = 50051;
  private static final Pattern FORM =
      Pattern.compile("(?:(grpc|https?)://)?(\\[[\\p{XDigit}:.]+]|[\\w.-]+)(?::(\\d{1,5}))?/?");
  private static final Pattern LOCAL =
      Pattern.compile("(?i)localhost|127\\.[\\d.]+|0\\.0\\.0\\.0|\\[[0:]+1?]");

  static List<Address> parseAll(String text) {
    return Stream.of(text.split(",", -1)).map(Address::parse).toList();
  }

  private static Address parse(String text) {
    var parts = FORM.matcher(text.strip());
    if (parts.matches() && !parts.group(2).matches("\\d+")) {
      int port = parts.group(3) == null ? DEFAULT_PORT : Integer.parseInt(parts.group(3));
      if (0 < port && port < 65536) {
        return new Address(Objects.requireNonNullElse(parts.group(1), ""), parts.group(2), port);
      }
    }
    throw MeshpollException.badInput(
        "the server's address is '" + text + "'. Write it like localhost:50051.");
  }

  boolean isLocal() {
    return LOCAL.matcher(host).matches();
  }

  @Override
  public String toString() {
    return host + ":" + port;
  }
}
