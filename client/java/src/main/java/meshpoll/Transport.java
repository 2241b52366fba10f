package meshpoll;

import io.grpc.Status.Code;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.StringJoiner;
import meshpoll.Server.Call;

/**
 * Waits out a restart, since every call of the protocol is safe to send twice. With several
 * servers, it stays with one until that is unavailable.
 */
final class Transport {
  static final Duration FOREVER = ChronoUnit.FOREVER.getDuration();

  private static final Duration CALL_TIMEOUT = Duration.ofSeconds(30); // on top of a long poll
  private static final long FIRST_BACKOFF_MILLIS = 100;
  private static final long LONGEST_BACKOFF_MILLIS = 1000;
  private static final System.Logger LOG = System.getLogger("meshpoll");

  private final List<Server> servers;
  private final Duration patience;
  private volatile int current; // the place of the server that last answered

  Transport(List<Server> servers, Duration patience) {
    this.servers = servers;
    this.patience = patience;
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
      servers.forEach(Server::reconnectSoon);
      Thread.sleep(pause);
    }
  }

  /** Tries each server in turn, as far as the first that is available. */
  <T> T once(Call<T> call, Duration timeout) {
    var reasons = new StringJoiner(" Also, ");
    int first = current;
    for (int offset = 0; ; offset++) {
      int place = (first + offset) % servers.size();
      try {
        T reply = servers.get(place).call(call, timeout);
        current = place;
        return reply;
      } catch (MeshpollException error) {
        if (error.code() != Code.UNAVAILABLE || Thread.currentThread().isInterrupted()) {
          throw error;
        }
        reasons.add(error.getMessage());
        if (offset == servers.size() - 1) {
          throw new MeshpollException(Code.UNAVAILABLE, reasons.toString(), error.getCause());
        }
      }
    }
  }

  void close() {
    servers.forEach(Server::close);
  }
}
