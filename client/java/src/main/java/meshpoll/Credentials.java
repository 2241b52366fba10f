package meshpoll;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.grpc.ChannelCredentials;
import io.grpc.InsecureChannelCredentials;
import io.grpc.TlsChannelCredentials;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.util.Optional;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;

/** The token and the trusted certificates, from arguments, files or the environment. */
final class Credentials {
  private static final int LONGEST_TOKEN = 4096; // gRPC refuses much longer headers
  private static final int LONGEST_FILE = 4 << 20;

  private Credentials() {}

  /** No error quotes a token. */
  static Optional<String> token(String given, Path file) {
    if (given != null) {
      return Optional.of(checked(given, "the token"));
    }
    if (file != null) {
      return Optional.of(checked(read(file, "the token file"), "the token file"));
    }
    return variable("MESHPOLL_TOKEN")
        .map(token -> checked(token, "MESHPOLL_TOKEN"))
        .or(() -> variable("MESHPOLL_TOKEN_FILE").flatMap(name -> token(null, Path.of(name))));
  }

  static ChannelCredentials security(Address address, Path caFile) {
    boolean https = address.scheme().equals("https");
    if (https || address.scheme().isEmpty()) {
      var file = Optional.ofNullable(caFile).or(() -> variable("MESHPOLL_CA_FILE").map(Path::of));
      if (file.isPresent()) {
        return TlsChannelCredentials.newBuilder().trustManager(trusting(file.get())).build();
      }
    }
    return https ? TlsChannelCredentials.create() : InsecureChannelCredentials.create();
  }

  private static TrustManager[] trusting(Path file) {
    var pem = new ByteArrayInputStream(read(file, "the CA file").getBytes(UTF_8));
    try {
      var store = KeyStore.getInstance(KeyStore.getDefaultType());
      store.load(null, null);
      for (var certificate : CertificateFactory.getInstance("X.509").generateCertificates(pem)) {
        store.setCertificateEntry("authority-" + store.size(), certificate);
      }
      if (store.size() == 0) {
        throw new CertificateException("the file is empty");
      }
      var factory = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
      factory.init(store);
      return factory.getTrustManagers();
    } catch (GeneralSecurityException | IOException error) {
      throw MeshpollException.badInput(
          "the CA file %s must hold certificates in PEM form, each from -----BEGIN CERTIFICATE-----."
              .formatted(file));
    }
  }

  private static String checked(String text, String source) {
    String token = text.strip();
    if (token.length() > LONGEST_TOKEN || !token.matches("[!-~]+")) {
      throw MeshpollException.badInput(
          "%s must be one word of 1 to %d ASCII letters, digits and signs."
              .formatted(source, LONGEST_TOKEN));
    }
    return token;
  }

  private static Optional<String> variable(String name) {
    return Optional.ofNullable(System.getenv(name)).filter(value -> !value.isEmpty());
  }

  private static String read(Path file, String role) {
    try (var stream = Files.newInputStream(file)) {
      return new String(stream.readNBytes(LONGEST_FILE), UTF_8).replaceFirst("^\\uFEFF", "");
    } catch (IOException error) {
      // The error holds the path, which is not shown in case a token was given for it.
      String fault = error instanceof NoSuchFileException ? "does not exist" : "cannot be read";
      throw MeshpollException.badInput(role + " " + fault + ". Correct its path.");
    }
  }
}
